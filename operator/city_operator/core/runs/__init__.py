"""Work that runs to completion: Tasks and AgentRuns, with their admission and quotas."""
