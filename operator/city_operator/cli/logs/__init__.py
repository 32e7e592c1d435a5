"""Shows sessions' logs: `reader` gets one session's lines, and `merge` and `follow` put those of many together."""
