"""Bytes as people and devices save them: text, tables, archives, and limits on all three."""
