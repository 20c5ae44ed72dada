"""From a formula and layers to a matrix."""
