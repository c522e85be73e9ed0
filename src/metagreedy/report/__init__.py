"""Self-contained HTML reports, and the plots of the paper's experiments."""
