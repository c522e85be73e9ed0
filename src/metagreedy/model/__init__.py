"""Fitting, the model, and its file."""
