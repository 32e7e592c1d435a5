"""Turns a Gas City configuration into manifests, for `kubectl city import`.

`layout` reads the city as Gas City's loader does, `convert` makes manifests of it, and `report` tells the user how it
went. Start reading at those three.
"""
