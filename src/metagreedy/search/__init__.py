"""The search for one task, or for each task of a batch: greedy, then perhaps swaps."""
