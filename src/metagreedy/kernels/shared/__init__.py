"""What all kernels build on: compiling, caching, lanes, ties and the lazy queue."""
