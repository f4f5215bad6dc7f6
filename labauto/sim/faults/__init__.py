"""Faults of the unit, the instruments and their links."""
