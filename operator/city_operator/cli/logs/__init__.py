"""Shows sessions' logs. `choice` says which log, `reader` gets its lines, and `merge` and `follow` print those."""
