"""Prometheus metrics. docs/how-to/monitoring.md says what each means."""
