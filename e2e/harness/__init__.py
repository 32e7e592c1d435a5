"""Drives a real cluster and a real operator from outside. Only `forking` imports its code, to run it."""
