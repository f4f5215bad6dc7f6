"""Emulators: what each instrument says on the wire, and how well it measures."""
