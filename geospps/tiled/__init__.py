"""Fits too large for memory, made tile by tile."""
