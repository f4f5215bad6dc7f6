"""Measurements against limits: the checks, and the verdict on a run."""
