"""Forecasts of what users will rate, and how highly."""
