"""Intensity regression: quadratures and the Poisson fit."""
