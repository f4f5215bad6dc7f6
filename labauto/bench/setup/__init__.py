"""What a bench is before it runs: its file, its instruments, their lock, and the simulated bench."""
