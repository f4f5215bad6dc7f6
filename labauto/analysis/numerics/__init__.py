"""Arithmetic on samples: signals, blocks, envelopes and spectra."""
