"""Rules that decide for one workload at a time. `engine.RULES` gives their order."""
