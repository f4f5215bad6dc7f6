"""The run folder: write it as a run goes, and read it back whatever became of the run."""
