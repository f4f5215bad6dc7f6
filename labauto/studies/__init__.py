"""Studies beyond one bench: sizing a buffer, scaling to a site, sweeping tolerances."""
