"""Fits too large for memory, made tile by tile, and one fit for each group of events."""
