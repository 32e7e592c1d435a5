"""Seeded random edits and faults under the outside judge. `make chaos` runs them."""
