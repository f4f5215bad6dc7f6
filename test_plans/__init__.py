"""Bench plans, and the acceptance suite that runs them."""
