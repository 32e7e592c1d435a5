"""Turns objects into what the plugin shows. Nothing here talks to the cluster or prints."""
