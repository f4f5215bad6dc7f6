"""Jobs, units, instruments and truths for ``rough_recordings``. Only ``judging`` imports labauto."""
