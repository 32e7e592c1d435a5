"""Everything that talks to the API server, and the translation between its objects and those of `core`."""
