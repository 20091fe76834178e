"""The line model and the error model that identification and the locators share."""
