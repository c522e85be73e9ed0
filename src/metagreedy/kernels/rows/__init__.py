"""Scores that are stored row by row."""
