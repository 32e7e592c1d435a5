"""Pure functions from objects to what is shown."""
