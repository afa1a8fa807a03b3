"""A test of tracking that may be stopped at any time."""
