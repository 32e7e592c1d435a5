"""End-to-end tests, and the cluster and harness that they share with the benchmarks and the demo."""
