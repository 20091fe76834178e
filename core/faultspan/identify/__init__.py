"""Which recordings show one fault, on which line it lies, in which section, and of what type."""
