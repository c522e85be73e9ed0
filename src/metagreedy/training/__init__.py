"""One file per training method, written against a pool."""
