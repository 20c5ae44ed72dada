"""Coordinate reference systems: reading them, choosing one to work in, and moving between them."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from data_adapters.errors import InputError

Bounds = tuple[float, float, float, float]

UTM_ZONE_DEGREES = 6
# A parallel strays about a metre from a chord this long.
LONGEST_CHORD_DEGREES = 0.1
METRES_PER_DEGREE = 111_320


def as_crs(value: Any) -> CRS | None:
    """A horizontal CRS from an EPSG code, a string, or a CRS of pyproj or rasterio."""
    if value is None or (hasattr(value, "to_wkt") and not value):
        return None
    try:
        crs = value if isinstance(value, CRS) else CRS.from_user_input(value)
    except (ProjError, TypeError):
        raise InputError(f"crs={value!r} is not a known CRS: pass a code such as 'EPSG:4326'.") from None
    if crs.is_geocentric or (crs.is_vertical and not crs.is_compound):
        raise InputError(f"{crs.name} is not the CRS of a map: pass crs= with one such as 'EPSG:4326'.")
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    # GDAL labels a GeoPackage layer that has no CRS as "Undefined Cartesian SRS" and the like.
    return None if crs.is_engineering or crs.name.lower().startswith("undefined") else crs


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    if first is None or second is None:
        return first is second
    return first is second or first.srs == second.srs or first.equals(second, ignore_axis_order=True)


def crs_name(crs: CRS | None) -> str:
    if crs is None:
        return "no CRS (planar)"
    code = crs.to_json_dict().get("id")
    return f"{crs.name} ({code['authority']}:{code['code']})" if code else crs.name


def distorts_area(crs: CRS) -> bool:
    """Whether this is longitude and latitude, or a cylinder for world maps such as Web Mercator."""
    if crs.is_geographic:
        return True
    operation = _operation(crs)
    method = operation.method_name.lower() if operation else ""
    return "pseudo mercator" in method or method.startswith(("mercator", "equidistant cylindrical"))


def local_crs(xy: np.ndarray, crs: CRS) -> CRS:
    """The UTM zone of these locations, or an equal-area projection if one zone cannot hold them."""
    lonlat = move_xy(xy, crs, CRS.from_epsg(4326))
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(lonlat):
        raise InputError(
            f"The coordinates lie off the globe in {crs_name(crs)}: read the layer with another crs=."
        )
    longitudes = _unwrap(lonlat[:, 0])
    longitude = ((longitudes.min() + longitudes.max()) / 2 + 180) % 360 - 180
    latitude = (lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
    if np.ptp(longitudes) <= UTM_ZONE_DEGREES and -80 < latitude < 84:
        zone = int((longitude + 180) // UTM_ZONE_DEGREES) + 1
        return CRS.from_epsg((32600 if latitude >= 0 else 32700) + zone)
    projection = CRS.from_proj4(f"+proj=laea +lon_0={longitude:.2f} +lat_0={latitude:.2f} +datum=WGS84")
    name = f"Lambert equal-area about longitude {longitude:.2f}, latitude {latitude:.2f}"
    return CRS.from_json_dict(projection.to_json_dict() | {"name": name})


def move_xy(xy: np.ndarray, source: CRS | None, target: CRS | None) -> np.ndarray:
    """Coordinates in the target CRS; NaN where it cannot hold them."""
    if source is None or target is None or same_crs(source, target):
        return xy
    moved = np.column_stack(_transformer(source.srs, target.srs).transform(xy[:, 0], xy[:, 1]))
    return np.where(np.isfinite(moved), moved, np.nan)


def move_shapes(shapes: Any, source: CRS | None, target: CRS | None) -> Any:
    """Geometries in the target CRS. Long edges get more vertices first, so that they bend as they should."""
    if source is None or target is None or same_crs(source, target):
        return shapes
    if source.is_geographic:
        shapes = across_antimeridian(shapes)
    chord = LONGEST_CHORD_DEGREES
    if not source.is_geographic:
        chord *= METRES_PER_DEGREE / source.axis_info[0].unit_conversion_factor
    transformer = _transformer(source.srs, target.srs)
    moved = shapely.transform(
        _with_short_edges(shapes, chord), lambda xy: np.column_stack(transformer.transform(*xy.T))
    )
    return across_antimeridian(moved) if target.is_geographic else moved


def wrap_longitudes(xy: np.ndarray, crs: CRS | None, west: float, east: float | None = None) -> np.ndarray:
    """Longitudes on the same turn of the globe as a layer that runs from `west` to `east`."""
    if crs is None or not crs.is_geographic:
        return xy
    start = (west + east) / 2 - 180 if east is not None else min(west, -180) if west < 0 else west - 1
    with np.errstate(invalid="ignore"):
        turns = np.where(xy[:, 0] == start + 360, 0, np.floor((xy[:, 0] - start) / 360))
        return np.column_stack([xy[:, 0] - 360 * turns, xy[:, 1]])


def scale_error(crs: CRS, x: float, y: float) -> float:
    """By what share a projection stretches or shrinks lengths at a place, in the worst direction."""
    try:
        projection = _projection(crs.srs)
        factors = projection.get_factors(*projection(x, y, inverse=True))
    except ProjError:
        return 0.0
    error = max(factors.tissot_semimajor - 1, 1 - factors.tissot_semiminor)
    return float(error) if np.isfinite(error) else 0.0


def swap_remedy(axes: Sequence[str] | None) -> str:
    """What to do about swapped coordinates, which came from the columns `axes` if from a table."""
    if axes:
        return f"pass x={axes[1]!r}, y={axes[0]!r} to read_points."
    return "x must be the longitude or easting. Swap them in a GIS, or for a table pass x= and y= to read_points."


def check_degrees(bounds: Bounds, crs: CRS | None, label: str, axes: Sequence[str] | None = None) -> None:
    """Refuse coordinates that are said to be longitude and latitude, and cannot be."""
    if crs is None or not crs.is_geographic:
        return
    west, south, east, north = bounds
    widest, tallest = max(abs(west), abs(east)), max(abs(south), abs(north))
    if widest <= 90 < tallest <= 360:
        raise InputError(
            f"Latitudes in {label} reach {tallest:.6g}, so longitude and latitude look swapped: "
            + swap_remedy(axes)
        )
    if widest > 360 or tallest > 90:
        raise InputError(
            f"The CRS of {label} is in degrees, but its coordinates reach {max(widest, tallest):,.0f}: "
            "read it with crs= set to the projection that they are really in."
        )


def check_not_degrees(bounds: Bounds, crs: CRS | None, label: str) -> None:
    """Refuse longitudes and latitudes that carry the label of a projection made for just that place."""
    west, south, east, north = bounds
    if crs is None or not crs.is_projected or not fits_degrees(bounds):
        return
    # Made-up plots start at the origin.
    if (west <= 0 <= east and south <= 0 <= north) or (area := _area_served(crs)) is None:
        return
    x, y, margin = (west + east) / 2, (south + north) / 2, UTM_ZONE_DEGREES
    along = (x - area[0] + margin) % 360 <= ((area[2] - area[0]) % 360 or 360) + 2 * margin
    if along and area[1] - margin <= y <= area[3] + margin:
        raise InputError(
            f"The coordinates of {label} look like degrees (about {x:.4g}, {y:.4g}), but its CRS, "
            f"{crs_name(crs)}, is projected: read it with crs='EPSG:4326'."
        )


def fits_degrees(bounds: Bounds) -> bool:
    west, south, east, north = bounds
    return west >= -180 and east <= 180 and south >= -90 and north <= 90


def _area_served(crs: CRS) -> Bounds | None:
    """Where a projection is used. Without an EPSG code, that is somewhere about its central meridian."""
    code = crs.to_epsg()
    if area := (CRS.from_epsg(code) if code else crs).area_of_use:
        return area.bounds
    operation = _operation(crs)
    meridians = (
        [each.value for each in operation.params if "longitude" in each.name.lower()] if operation else []
    )
    return (meridians[0] - 0.1, -90, meridians[0] + 0.1, 90) if meridians and meridians[0] else None


def _operation(crs: CRS) -> Any:
    return (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation


@lru_cache(maxsize=32)
def _projection(crs: str) -> Proj:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Proj(crs)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        names = " to ".join(crs_name(CRS.from_user_input(each)) for each in (source, target))
        raise InputError(f"There is no way from {names}: check the CRS of each layer.") from None


def _with_short_edges(shapes: Any, chord: float) -> Any:
    array = np.array(shapes, dtype=object, ndmin=1)
    with np.errstate(invalid="ignore"):
        lengths = shapely.length(array)
    # Coordinates in the wrong unit would ask for millions of vertices.
    long = np.flatnonzero((lengths > chord) & (lengths < 1e5 * chord))
    # GEOS repairs an invalid polygon as it adds vertices, and loses area in doing so.
    long = long[shapely.is_valid(array[long])]
    array[long] = shapely.segmentize(array[long], chord)
    return array if np.ndim(shapes) else array[0]


def across_antimeridian(shapes: Any) -> Any:
    """Shapes in degrees, with longitudes past 180 where that keeps them in one piece."""
    return shapely.transform(shapes, lambda xy: np.column_stack([_unwrap(xy[:, 0]), xy[:, 1]]))


def _unwrap(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes on 0 to 360, or on −180 to 180, where that keeps a region in one piece."""
    known = longitudes[np.isfinite(longitudes)]
    if len(known) and np.ptp(known) > 180:
        for start in (0, -180):
            if 0 < np.ptp((known - start) % 360) < 180:
                return longitudes - 360 * np.floor(
                    (np.nan_to_num(longitudes, posinf=0, neginf=0) - start) / 360
                )
    return longitudes
