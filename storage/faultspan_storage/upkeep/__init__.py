"""Keeps an installation sound: backups, deletions that can be undone, and the sweep of objects."""
