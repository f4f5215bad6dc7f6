"""Finds what a unit is from a recording of it."""
