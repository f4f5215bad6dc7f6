"""The cases of a tolerance sweep, the model that judges each, and what their table says."""
