"""Turns what the operator knows into status."""
