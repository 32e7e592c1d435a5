"""Talks to the API server. The Kubernetes client is imported only once a command connects."""
