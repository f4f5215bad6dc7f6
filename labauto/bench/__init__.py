"""The bench: its file, its clock, and everything that happens to it during a run."""
