"""Learns a grid's real line data from its recordings and from what patrols found."""
