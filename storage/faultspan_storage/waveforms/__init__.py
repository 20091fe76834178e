"""Stored recordings, opened to be looked at."""
