"""Compiled loops over tiles of paths."""
