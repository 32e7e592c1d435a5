"""Generators of checked-in files, which the Makefile runs, and `plan_time`, which gives a figure for the docs."""
