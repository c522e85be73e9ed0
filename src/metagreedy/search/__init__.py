"""Greedy on one task, or on each task of a batch."""
