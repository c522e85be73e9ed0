"""Choosing ahead: what is known becomes a task, which the usual search then solves."""
