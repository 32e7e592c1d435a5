"""How sessions stop: the causes, draining, the order among dependents, interrupts, and deleting the pod."""
