"""Sending demand to sites of limited capacity."""
