"""The errors that users see as a message, never as a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy."""
