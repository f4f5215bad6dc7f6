"""From what is asked of a buffer to its parts, and what given parts really do."""
