"""Recordings of any fault on a simulated grid, for the demo, the tests and the benchmarks.

It solves circuits, in phases and in time, and imports nothing from the analysis that it tests.
"""
