"""``labauto selftest``: ends real runs on served emulators in every way, and sees the outputs go off."""
