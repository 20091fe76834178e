"""The work that is due, and reprocessing runs."""
