"""When an Order is due, and how it creates its AgentRun."""
