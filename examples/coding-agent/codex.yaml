# Codex's settings, which the pods have in /etc/codex.
apiVersion: v1
kind: ConfigMap
metadata:
  name: codex
data:
  # For the coder and the reviewers.
  config.toml: |
    model = "scripted"
    model_provider = "scripted"
    # Nobody is there to approve a command, and the pod is the sandbox.
    approval_policy = "never"
    sandbox_mode = "danger-full-access"
    check_for_update_on_startup = false
    analytics.enabled = false
    features.plugins = false
    # Codex's own sub-agents would run inside this pod, where no quota counts them.
    agents.enabled = false

    [model_providers.scripted]
    name = "Scripted"
    base_url = "http://model:8080/v1"
  # For the coder alone.
  coder.toml: |
    developer_instructions = """
    When your change is ready, spawn a reviewer for each of correctness, tests and wording, with the diff as its input.
    Keep the reviews in /workspace/reviews, and act on them. Do not commit: your last message becomes the commit message.
    """

    [mcp_servers.city]
    command = "city-agent"
    args = ["mcp"]
    required = true
    startup_timeout_sec = 120
