"""Tests of the kubectl plugin that need no cluster."""
