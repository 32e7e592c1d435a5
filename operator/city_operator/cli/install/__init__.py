"""Puts the operator on a cluster without Helm or a checkout: what to apply, and how to apply it safely."""
