"""The grid: its versions, its drafts, and what follows a change of it."""
