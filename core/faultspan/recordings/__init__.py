"""Readers for the formats that recorders write."""
