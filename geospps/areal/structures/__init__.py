"""Spatial random effects. Each stands beside an independent effect, which the weights already allow for."""
