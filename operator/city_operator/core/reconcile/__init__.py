"""Runs one reconcile of a City: the steps for each changed object, then the planners. Start at `steps`."""
