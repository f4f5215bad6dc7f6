"""Turns what a logger or a scope saved into a run folder."""
