"""Prometheus metrics."""

from prometheus_client import Counter

NO_OPS = Counter("city_transition_noops", "Events and writes that were not applied.", ["namespace", "city", "reason"])
