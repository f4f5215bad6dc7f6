"""Stored runs as the console shows them: the list, details, zoom and downloads."""
