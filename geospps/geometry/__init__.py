"""Windows, patterns, grids and neighbours: all that has a shape."""
