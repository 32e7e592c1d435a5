"""Rules that decide for the City as a whole, because its workloads share slots and an order."""
