"""`kubectl city`. It judges with the operator's own `api` and `core`, so that what it predicts is what happens."""
