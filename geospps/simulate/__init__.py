"""Seeded simulators of point processes and Gaussian fields, in any window."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
