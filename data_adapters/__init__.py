"""Files and tables in, files out. No statistics, and nothing imported from geospps."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
