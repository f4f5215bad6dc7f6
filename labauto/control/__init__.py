"""Holds the SoC by predictive trickle charging. It knows readings and commands, and no instrument."""
