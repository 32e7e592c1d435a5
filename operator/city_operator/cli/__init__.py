"""The kubectl plugin, `kubectl city`. Start at `catalog`, which lists the commands.

Its checks and predictions use the operator's own `api` and `core`, so that they agree with what the operator will do.
"""
