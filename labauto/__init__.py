"""Bench automation for rack power buffers."""
