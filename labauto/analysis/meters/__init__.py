"""What a recording shows: values with their uncertainty, and no limits."""
