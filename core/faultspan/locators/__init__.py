"""The fault locators, one to a file. `_registry` lists them."""
