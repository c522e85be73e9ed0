"""From paths to tables of raw cells: containers, encodings, formats and headers."""
