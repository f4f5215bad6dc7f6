"""What a duty, repeated, does to the pack."""
