"""How files come in, and what became of each."""
