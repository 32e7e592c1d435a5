"""Drives a real cluster and a real operator from outside. To stay a fair judge it imports none of its code."""
