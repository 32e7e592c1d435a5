# Codex works on a Git repository, and has each change reviewed by child agents that it spawns through MCP.
# Its model is scripted, so it needs no API key. docs/how-to/coding-agent.md says how to run it, and how to use a real model.
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: studio
spec:
  # Three runs an hour is low on purpose, so that the first job meets the limit.
  quotas: {maxDepth: 1, maxRunsPerHour: 3}
  # Each start of a broken agent may spend tokens, so give up early and rest long.
  crashLoop: {maxRestarts: 3, window: 1h, quarantine: 30m}
