"""A column of a polygon layer as a covariate."""

import json
import warnings
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rasterio.features
import shapely

from data_adapters.errors import DataWarning, InputError
from data_adapters.nodata import without_codes
from data_adapters.notes import Notes, listed, notes_of
from data_adapters.polygons import read_polygons, valid_polygon
from data_adapters.sources import did_you_mean
from geospps.design.covariate import Covariate
from geospps.geometry.grid import HAIR, Cells
from geospps.geometry.placing import bring
from geospps.geometry.window import Window

# Polygons that overlap by less than this share of the window were only digitised loosely.
LOOSE_EDGES = 1e-3
# As a share of the window's size: 15 cm in a city.
HAIRLINE = 1e-5
# Text that holds more distinct whole numbers than this is a quantity, not a list of codes.
MOST_NUMBERED_CLASSES = 30
# Past this, the grid's cells stand in for the exact outline of the ground with no data.
MOST_VERTICES_TO_DISSOLVE = 2_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """The value, in the column `column`, of the polygon that a location lies in. Text gives classes.

    `layer` and `where` are as in `read_polygons`.
    """

    source: Any
    column: str
    layer: str | int | None = None
    where: Any = None

    def _read(self, name: str, window: Window, notes: Notes) -> Covariate:
        polygons = read_polygons(self.source, layer=self.layer, where=self.where).rename(columns=str)
        label, column = polygons.attrs["label"], str(self.column)
        columns = [each for each in polygons.columns if each != polygons.geometry.name]
        if columns.count(column) != 1:
            raise InputError(
                f"There is {'more than one' if column in columns else 'no'} column {column!r} in {label}: it has "
                f"{listed(columns, most=20)}.{did_you_mean(column, columns)}"
            )
        notes.inherit(notes_of(polygons))
        polygons = bring(polygons, window)
        west, south, east, north = shapely.bounds(shapes := polygons.geometry.to_numpy()).T
        near = np.isfinite(west + south + east + north)
        near[near] = shapely.intersects(shapely.box(*window.bounds), shapely.envelope(shapes[near]))
        values = _as_meant(polygons[column], label, notes)
        if not (kept := near & values.notna().to_numpy()).any():
            raise InputError(
                f"No polygon of {label} with a value of {column!r} lies in the window: check its CRS."
            )
        covariate = ColumnCovariate(shapes[kept], values[kept], HAIRLINE * np.sqrt(window.area))
        if covariate.disputed_area() > LOOSE_EDGES * window.area:
            notes.warn(
                f"Polygons of {label} overlap: {name!r} takes the value of the smallest where they do."
            )
        return covariate


def _as_meant(column: pd.Series, label: str, notes: Notes) -> pd.Series:
    """Numbers that a join in a GIS left as text become numbers, and blanks and infinities become missing."""
    from data_adapters.table_values import with_numbers

    if pd.api.types.infer_dtype(column) != "string":
        column = column.infer_objects()
        return column.mask(column.isin([np.inf, -np.inf])) if column.dtype.kind == "f" else column
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        table = with_numbers(column.to_frame(), label, remarks := Notes())
    numbers = table.iloc[:, 0]
    is_quantity = pd.api.types.is_numeric_dtype(numbers) and (
        (numbers % 1 > 0).any() or numbers.nunique() > MOST_NUMBERED_CLASSES
    )
    if not is_quantity:
        return column.mask(column.str.strip() == "")
    notes.warn(
        f"The column {column.name!r} of {label} is text, and was read as numbers. For classes use C(...)."
    )
    for remark in remarks:
        notes.warn(remark)
    return without_codes(table, label, notes).iloc[:, 0]


class ColumnCovariate(Covariate):
    """Every polygon has a value. Gaps between them that are narrower than twice `hair` are not gaps."""

    is_detailed = True

    def __init__(self, shapes: np.ndarray, column: pd.Series, hair: float = 0) -> None:
        self.is_text, self.hair = not pd.api.types.is_numeric_dtype(column), hair
        if self.is_text:
            ordered = isinstance(column.dtype, pd.CategoricalDtype)
            labels = pd.Categorical(column if ordered else column.map(str))
            self.classes = dict(enumerate(map(str, labels.categories)))
            values = labels.codes.astype(float)
        else:
            values = column.to_numpy(dtype=float)
        # The last polygon to claim a point keeps it, and that must not depend on the order of the rows.
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        order = np.lexsort((values, *centres.T, -shapely.area(shapes)))
        self.shapes, self.values = shapes[order], values[order]

    def at(self, xy: np.ndarray) -> np.ndarray:
        polygons, rows = shapely.STRtree(shapely.points(xy)).query(self.shapes, predicate="intersects")
        owner = np.full(len(xy), -1)
        np.maximum.at(owner, rows, polygons)
        return np.where(owner >= 0, self.values[owner], np.nan)

    def on_cells(self, cells: Cells, nodes: np.ndarray | None) -> np.ndarray:
        grid, centres = cells.grid, cells.centres
        xy = centres if nodes is None else nodes
        numbered = [(json.loads(text), n) for n, text in enumerate(shapely.to_geojson(self.shapes))]
        image = rasterio.features.rasterize(
            numbered, grid.shape, fill=-1, transform=grid.transform, dtype="int32"
        )
        owner = image.ravel()[cells.numbers]
        values = np.where(owner >= 0, self.values[owner], np.nan)
        if (moved := (np.abs(xy - centres) > 1e-6 * grid.width).any(axis=1)).any():
            values[moved] = self.at(xy[moved])
        # A hairline gap between two polygons must not cost a whole cell.
        unknown = np.isnan(values)
        values[unknown] = self.near(xy[unknown], max(HAIR * grid.width, 2 * self.hair))
        return values

    def near(self, xy: np.ndarray, reach: float) -> np.ndarray:
        values = np.full(len(xy), np.nan)
        tree = shapely.STRtree(self.shapes)
        rows, polygons = tree.query_nearest(shapely.points(xy), max_distance=reach, all_matches=False)
        values[rows] = self.values[polygons]
        return values

    def keeping(self, kept: np.ndarray) -> "ColumnCovariate":
        """The column for some of its polygons."""
        part = copy(self)
        part.shapes, part.values = self.shapes[kept], self.values[kept]
        return part

    def gaps(self, window: shapely.Geometry) -> shapely.Geometry | None:
        """The exact part of a window that has no value, if there is any and the layer is small enough to tell."""
        if shapely.get_num_coordinates(self.shapes).sum() > MOST_VERTICES_TO_DISSOLVE:
            return None
        valid = [shape if shape.is_valid else valid_polygon(shape) for shape in self.shapes]
        parts = shapely.get_parts(window.difference(shapely.union_all(valid)))
        # Area over perimeter is half the mean width of a sliver.
        wide = parts[shapely.area(parts) > self.hair * shapely.length(parts)]
        return shapely.multipolygons(wide) if len(wide) else None

    def disputed_area(self) -> float:
        """Roughly, the area of the polygons whose middles lie in a polygon of another value."""
        middles = shapely.point_on_surface(self.shapes)
        outer, inner = shapely.STRtree(middles).query(self.shapes, predicate="contains")
        disputed = np.unique(inner[(outer != inner) & (self.values[outer] != self.values[inner])])
        return float(shapely.area(self.shapes[disputed]).sum())
