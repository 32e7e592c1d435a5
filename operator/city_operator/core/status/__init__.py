"""Builds the status of each object from what the operator knows, and decides in which order to write them."""
