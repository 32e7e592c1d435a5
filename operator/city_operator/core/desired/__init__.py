"""Which sessions an Agent should have, and which of them should be replaced."""
