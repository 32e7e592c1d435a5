"""Prometheus metrics. docs/monitoring.md says what each means."""
