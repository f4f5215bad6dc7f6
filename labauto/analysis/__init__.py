"""From a stored recording to measurements, and from measurements to verdicts."""
