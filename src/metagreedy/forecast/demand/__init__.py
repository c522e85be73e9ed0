"""Forecasts of where demand will be in a window of time."""
