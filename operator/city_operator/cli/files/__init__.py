"""Reads manifests as kubectl would, and judges them as the API server and the operator would."""
