"""Starts, stops and supervises fleets of agents in dependency order."""
