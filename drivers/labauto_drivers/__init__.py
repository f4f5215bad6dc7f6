"""Drivers for the instruments of a power bench."""
