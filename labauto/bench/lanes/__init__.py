"""What goes on all the time during a run: polling, playing, the disk and the status."""
