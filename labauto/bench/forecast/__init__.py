"""What a bench will be able to decide, from the real checks of a modelled recording."""
