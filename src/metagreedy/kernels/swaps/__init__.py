"""Local search that swaps one chosen item for another."""
