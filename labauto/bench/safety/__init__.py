"""All that switches the bench on, limits it and switches it off."""
