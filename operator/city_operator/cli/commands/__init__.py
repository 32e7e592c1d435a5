"""The commands: each takes its flags, fetches what it needs, and hands that to a view."""
