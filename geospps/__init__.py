"""Spatial point process statistics for GIS analysts: files in, an honest interval and a styled map out.

The public names are those in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
