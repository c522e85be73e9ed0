"""The parts for items that are vectors."""
