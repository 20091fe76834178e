"""Alembic's migrations. `Installation.migrate` runs them."""
