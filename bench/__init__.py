"""Benchmarks on the simulated node, timed from an outside pod watch. `make bench` runs them."""
