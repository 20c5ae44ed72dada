"""Maps drawn by folium, for a notebook or a browser."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.transform import Affine

from data_adapters.crs import move_shapes, move_xy, wrap_longitudes
from data_adapters.maps.class_colors import ClassColors
from data_adapters.maps.colors import ColorScale, number_labels
from data_adapters.maps.layers import INK, MapLayer, RasterMap, VectorMap
from data_adapters.warping import grid_in, warp

IMAGE_PIXELS = 1200
MOST_POINTS = 20_000
MOST_POPUP_COLUMNS = 12


def web_map(layers: Sequence[MapLayer]) -> Any:
    """A folium map of the layers, the first at the bottom. Layers with no CRS get no base map."""
    import folium

    from data_adapters.maps.leaflet import OfflineMap

    if layers[0].crs is None:
        canvas = OfflineMap(crs="Simple", tiles=None, prefer_canvas=True, minZoom=-25, maxZoom=25)
    else:
        canvas = OfflineMap(control_scale=True, prefer_canvas=True)
    overlays = [_image(layer) if isinstance(layer, RasterMap) else _features(layer) for layer in layers]
    for overlay in overlays:
        overlay.add_to(canvas)
    coloured = [layer for layer in layers if isinstance(layer, RasterMap) or layer.column is not None]
    if coloured:
        page: Any = canvas.get_root()
        page.html.add_child(folium.Element(_legend(coloured[0])))
    folium.LayerControl().add_to(canvas)
    canvas.fit_bounds(overlays[0].get_bounds())
    return canvas


def as_text(text: object) -> str:
    """Text that stays text in HTML, in JavaScript and in folium's templates."""
    return "".join(f"&#{ord(c)};" if c in "<>&\"'`{}\\$" else c for c in str(text))


def _image(layer: RasterMap) -> Any:
    import folium

    # Leaflet stretches an image evenly in Web Mercator, so that is the grid to draw it on.
    crs, meridian = None, 0.0
    if layer.crs is not None:
        outline = move_shapes(shapely.box(*layer.raster.bounds), layer.crs, CRS.from_epsg(4326))
        meridian = (outline.bounds[0] + outline.bounds[2]) / 2
        # About its own meridian, so that the antimeridian does not cut the image in two.
        crs = CRS.from_proj4(f"+proj=webmerc +datum=WGS84 +lon_0={meridian}")
    transform, shape = grid_in(layer.raster, crs)
    zoom = IMAGE_PIXELS / max(shape)
    finer = Affine(transform.a / zoom, 0, transform.c, 0, transform.e / zoom, transform.f)
    image = warp(
        layer.raster, finer, (int(np.ceil(shape[0] * zoom)), int(np.ceil(shape[1] * zoom))), crs, "nearest"
    )
    corners = move_xy(np.reshape(image.bounds, (2, 2)), crs, CRS.from_epsg(4326))
    if crs is not None:
        corners[:, 0] = wrap_longitudes(corners, CRS.from_epsg(4326), meridian, meridian)[:, 0]
    colors = (layer.classes or layer.scale).rgba(image.values)
    return folium.raster_layers.ImageOverlay(
        colors, corners[:, ::-1].tolist(), opacity=0.8, name=as_text(layer.name)
    )


def _features(layer: VectorMap) -> Any:
    import folium

    step = -(-len(layer.frame) // MOST_POINTS) if layer.holds_points and len(layer.frame) else 1
    name = layer.name if step == 1 else f"{layer.name} (1 in {step})"
    frame, plain = layer.frame.iloc[::step], layer.column is None
    shapes = shapely.to_geojson(move_shapes(frame.geometry.to_numpy(), layer.crs, CRS.from_epsg(4326)))
    colors = np.full(len(frame), INK) if plain else layer.colors()[::step]
    labels = [""] * len(frame) if plain else _popups(frame, str(layer.column))
    features = [
        {
            "type": "Feature",
            "id": n,
            "geometry": json.loads(shape),
            "properties": {"color": color, "label": label},
        }
        for n, (shape, color, label) in enumerate(zip(shapes, colors.tolist(), labels, strict=True))
        if shape is not None
    ]
    style = {"color": INK, "weight": 0.5, "fillOpacity": 0.8}
    if plain:
        style |= {"weight": 0} if layer.holds_points else {"weight": 1.5, "fillOpacity": 0}
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name=as_text(name),
        marker=folium.CircleMarker(radius=1.5 if plain else 5, fill=True),
        style_function=lambda feature: style | {"fillColor": feature["properties"]["color"]},
        tooltip=None if plain else folium.GeoJsonTooltip(["label"], labels=False),
        interactive=not plain,
    )


def _popups(frame: pd.DataFrame, first: str) -> list[str]:
    others = [column for column in frame.columns if column not in (first, frame.geometry.name)]
    columns = [first, *others][:MOST_POPUP_COLUMNS]
    return [
        "<br>".join(
            f"<b>{as_text(column)}</b> {as_text(f'{value:.5g}' if isinstance(value, float) else value)}"
            for column, value in zip(columns, row, strict=True)
        )
        for row in frame[columns].itertuples(index=False)
    ]


def _legend(layer: MapLayer) -> str:
    key = _swatches(layer.classes) if isinstance(layer, RasterMap) and layer.classes else _ramp(layer.scale)
    return (
        '<div style="position:fixed;bottom:24px;right:10px;z-index:999;width:250px;padding:6px 10px;'
        f'background:white;border-radius:4px;font:12px sans-serif">{as_text(layer.legend)}{key}</div>'
    )


def _swatches(classes: ClassColors) -> str:
    return "".join(
        f'<div style="margin-top:3px;padding-left:6px;border-left:14px solid {color}">{as_text(name)}</div>'
        for name, color in classes.legend()
    )


def _ramp(scale: ColorScale) -> str:
    gradient = ", ".join(scale.hex(scale.stops(17)))
    labels = "".join(f"<span>{label}</span>" for label in number_labels(scale.stops(3)))
    return (
        f'<div style="height:12px;margin:4px 0;background:linear-gradient(to right, {gradient})"></div>'
        f'<div style="display:flex;justify-content:space-between">{labels}</div>'
    )
