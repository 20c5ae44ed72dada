"""Counts in areas: penalized Poisson regression on the neighbour graph, and random-effects models."""
