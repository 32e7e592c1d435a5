"""How sessions start: the queue, the waves, the start slots, and the wait for the pod to be Ready."""
