"""Reads manifests from files as kubectl would, and checks them as the API server and the operator would.

Start at `manifests.load`. It parses each file (`documents`), checks each object (`schema`, and `templates` for its
pod), and tries a correction for each fault (`advice`). `references` then checks the objects against each other.
"""
