"""Objectives that keep running totals."""
