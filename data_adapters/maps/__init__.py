"""Map layers, and the three places where they are shown: matplotlib, a web map and QGIS."""

from data_adapters.maps.files import write_map
from data_adapters.maps.layers import MapLayer, RasterMap, VectorMap
from data_adapters.maps.static import draw
from data_adapters.maps.web import web_map

__all__ = ["MapLayer", "RasterMap", "VectorMap", "draw", "web_map", "write_map"]
