"""Runs: a bench, its record, its checks and its report, from Python."""
