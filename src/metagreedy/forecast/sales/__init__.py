"""The forecast of each shop's sales in the next period, for choosing its range of products."""
