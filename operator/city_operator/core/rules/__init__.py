"""Rules that decide for one workload at a time. `rulebook` gives their order."""
