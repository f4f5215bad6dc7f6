"""The unit under test, between an ideal supply and an ideal load."""
