"""Shows a result: figures, an HTML page, the terminal."""
