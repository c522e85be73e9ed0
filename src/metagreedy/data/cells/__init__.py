"""From raw cells to numbers, times and labels, however they are spelled."""
