"""Compiled loops over plain arrays. Nothing here imports from the rest of the package."""
