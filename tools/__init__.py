"""Generators of files that are checked in. The Makefile runs them."""
