"""Sweep files: from what the user typed to a list of configurations."""
