"""The operator's process: it watches the cluster, runs a loop for each City, and reports through logs and metrics."""
