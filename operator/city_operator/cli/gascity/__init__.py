"""Turns a Gas City configuration into manifests."""
