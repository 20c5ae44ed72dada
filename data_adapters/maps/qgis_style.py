"""QML styles, which QGIS applies to the file of the same name."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from data_adapters.maps.colors import number_labels
from data_adapters.maps.layers import INK, NO_DATA_COLOR, MapLayer, RasterMap, VectorMap

QGIS_VERSION = "3.22.0"
RASTER_STOPS = 17
VECTOR_CLASSES = 9


def style_xml(layer: MapLayer) -> str:
    root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology")
    root.append(renderer(layer))
    return as_document(root)


def as_document(root: Element) -> str:
    indent(root)
    # XML has no way to write control characters.
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", tostring(root, encoding="unicode"))
    return f"<!DOCTYPE qgis>\n{text}\n"


def renderer(layer: MapLayer) -> Element:
    if isinstance(layer, RasterMap):
        return _pseudocolor(layer)
    return _single_symbol(layer) if layer.column is None else _graduated(layer)


def _pseudocolor(layer: RasterMap) -> Element:
    low, high = repr(layer.scale.low), repr(layer.scale.high)
    pipe = Element("pipe")
    band = SubElement(
        pipe, "rasterrenderer", type="singlebandpseudocolor", band="1", opacity="1", alphaBand="-1"
    )
    band.attrib |= {"classificationMin": low, "classificationMax": high}
    shader = SubElement(SubElement(band, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    shader.attrib |= {"classificationMode": "1", "clip": "0", "minimumValue": low, "maximumValue": high}
    stops = layer.scale.stops(RASTER_STOPS)
    labels = [f"{label} {layer.raster.unit}".strip() for label in number_labels(stops)]
    for value, color, label in zip(stops.tolist(), layer.scale.hex(stops), labels, strict=True):
        SubElement(shader, "item", value=repr(value), color=color, alpha="255", label=label)
    SubElement(
        shader, "rampLegendSettings", useContinuousLegend="1", minimumLabel=labels[0], maximumLabel=labels[-1]
    )
    return pipe


def _single_symbol(layer: VectorMap) -> Element:
    element = Element("renderer-v2", type="singleSymbol")
    _add_symbol(SubElement(element, "symbols"), layer, INK if layer.holds_points else None)
    return element


def _graduated(layer: VectorMap) -> Element:
    """Classes of even steps in colour, as rules: unlike a graduated renderer, these can show missing values."""
    field = '"' + str(layer.column).replace('"', '""') + '"'
    marks = layer.scale.stops(2 * VECTOR_CLASSES + 1)
    edges, colors = marks[2:-1:2].tolist(), layer.scale.hex(marks[1::2])
    names = number_labels(np.array(edges))
    classes = [(f"{field} <= {edges[0]!r}", f"up to {names[0]}")]
    classes += [
        (f"{field} > {edges[n]!r} AND {field} <= {edges[n + 1]!r}", f"{names[n]} to {names[n + 1]}")
        for n in range(len(edges) - 1)
    ]
    classes += [(f"{field} > {edges[-1]!r}", f"over {names[-1]}")]
    if np.isnan(layer.values).any():
        classes, colors = [*classes, (f"{field} IS NULL", "no data")], [*colors, NO_DATA_COLOR]
    element = Element("renderer-v2", type="RuleRenderer")
    rules = SubElement(SubElement(element, "rules", key="all"), "rule", key="legend", label=layer.legend)
    symbols = SubElement(element, "symbols")
    for number, ((condition, label), color) in enumerate(zip(classes, colors, strict=True)):
        SubElement(rules, "rule", key=f"class{number}", filter=condition, label=label, symbol=str(number))
        _add_symbol(symbols, layer, color)
    return element


def _add_symbol(symbols: Element, layer: VectorMap, color: str | None) -> None:
    plain = layer.column is None
    if layer.holds_points:
        kind, drawer = "marker", "SimpleMarker"
        options = {
            "name": "circle",
            "size": "0.7" if plain else "2.4",
            "outline_style": "no" if plain else "solid",
        }
    else:
        kind, drawer = "fill", "SimpleFill"
        options = {"style": "solid" if color else "no", "outline_width": "0.3" if plain else "0.1"}
    options |= {"color": color or INK, "outline_color": INK if plain or layer.holds_points else "#ffffff"}
    symbol = SubElement(symbols, "symbol", type=kind, name=str(len(symbols)), alpha="1")
    holder = SubElement(SubElement(symbol, "layer", {"class": drawer, "enabled": "1"}), "Option", type="Map")
    for name, value in options.items():
        SubElement(holder, "Option", type="QString", name=name, value=value)
