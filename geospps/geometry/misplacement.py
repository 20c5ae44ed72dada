"""Why points miss a window."""

from data_adapters.misplacement import explain_miss

__all__ = ["explain_miss"]
