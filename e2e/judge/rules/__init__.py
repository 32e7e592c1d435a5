"""One file per rule. Each function reads the scene, changes nothing, and yields what is wrong."""
