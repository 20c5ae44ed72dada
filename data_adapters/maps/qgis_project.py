"""A QGIS project of the files that `write_map` writes. Its paths are relative, so the folder can be moved."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from pyproj import CRS

from data_adapters.maps.layers import MapLayer, RasterMap
from data_adapters.maps.qgis_style import QGIS_VERSION, as_document, renderer
from data_adapters.maps.stacking import stacked

# The share of the map's size that is left free around it.
MARGIN = 0.03


def project_xml(layers: Sequence[MapLayer], title: str) -> str:
    """The first layer is the main map, and gives the project its CRS and its view."""
    root = Element("qgis", version=QGIS_VERSION, projectname=title)
    SubElement(root, "title").text = title
    _add_crs(SubElement(root, "projectCrs"), layers[0].crs)
    tree, definitions = SubElement(root, "layer-tree-group"), SubElement(root, "projectlayers")
    for layer, shown in reversed(stacked(layers)):
        entry = {"id": _identifier(layer), "name": _name(layer), "source": _source(layer)}
        entry |= {"checked": "Qt::Checked" if shown else "Qt::Unchecked", "expanded": str(int(shown))}
        SubElement(tree, "layer-tree-layer", entry, providerKey=_provider(layer))
        definitions.append(_definition(layer))
    view = SubElement(SubElement(root, "ProjectViewSettings"), "DefaultViewExtent", _view(layers))
    _add_crs(view, layers[0].crs)
    root.append(_properties())
    return as_document(root)


def _definition(layer: MapLayer) -> Element:
    element = Element("maplayer", type="raster" if isinstance(layer, RasterMap) else "vector")
    SubElement(element, "id").text = _identifier(layer)
    SubElement(element, "datasource").text = _source(layer)
    SubElement(element, "layername").text = _name(layer)
    _add_crs(SubElement(element, "srs"), layer.crs)
    SubElement(element, "provider").text = _provider(layer)
    element.append(renderer(layer))
    return element


def _identifier(layer: MapLayer) -> str:
    # QGIS replaces an id of ten characters or fewer.
    return f"geospps_layer_{layer.name}"


def _name(layer: MapLayer) -> str:
    """A vector layer's style has a heading for its legend. A raster's has none."""
    return layer.legend if isinstance(layer, RasterMap) else layer.name


def _provider(layer: MapLayer) -> str:
    return "gdal" if isinstance(layer, RasterMap) else "ogr"


def _source(layer: MapLayer) -> str:
    name = layer.name
    return f"./{name}.tif" if isinstance(layer, RasterMap) else f"./{name}.gpkg|layername={name}"


def _add_crs(parent: Element, crs: CRS | None) -> None:
    element = SubElement(parent, "spatialrefsys")
    if crs is not None:
        SubElement(element, "wkt").text = crs.to_wkt()
        if authority := crs.to_authority(min_confidence=100):
            SubElement(element, "authid").text = ":".join(authority)


def _view(layers: Sequence[MapLayer]) -> dict[str, str]:
    low, high = np.reshape(layers[0].bounds, (2, 2))
    corners = np.r_[low - MARGIN * (high - low), high + MARGIN * (high - low)]
    return dict(zip(("xmin", "ymin", "xmax", "ymax"), map(repr, corners.tolist()), strict=True))


def _properties() -> Element:
    properties = Element("properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    # Without this, QGIS ignores the project's CRS.
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    return properties
