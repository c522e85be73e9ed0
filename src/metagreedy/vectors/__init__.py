"""One-line uses of vectors: a summary of many, and a varied top k."""
