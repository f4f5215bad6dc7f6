"""One known trace, written as a log in random forms. Imports nothing of labauto."""
