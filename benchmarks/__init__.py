"""Speed, memory and quality figures. `make bench` runs them; docs/benchmarks.md has the results."""
