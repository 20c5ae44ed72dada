"""A column of a polygon layer as a covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed, notes_of
from data_adapters.polygons import read_polygons
from data_adapters.sources import did_you_mean
from geospps.design.covariate import Covariate
from geospps.geometry.grid import HAIR, Cells
from geospps.geometry.window import Window, bring

# Polygons that overlap by less than this share of the window were only digitised loosely.
LOOSE_EDGES = 1e-3


@dataclass(frozen=True, eq=False)
class Column:
    """The value, in the column `column`, of the polygon that a location lies in. Text gives classes."""

    source: Any
    column: str
    layer: str | int | None = None

    def _read(self, name: str, window: Window, notes: Notes) -> Covariate:
        polygons = read_polygons(self.source, layer=self.layer)
        label, columns = (
            polygons.attrs["label"],
            [str(c) for c in polygons.columns if c != polygons.geometry.name],
        )
        if self.column not in columns:
            raise InputError(
                f"There is no column {self.column!r} in {label}: it has {listed(columns, most=20)}."
                + did_you_mean(str(self.column), columns)
            )
        notes.inherit(notes_of(polygons))
        polygons = bring(polygons, window)
        polygons = polygons[shapely.intersects(shapely.box(*window.bounds), polygons.geometry.to_numpy())]
        if polygons[self.column].isna().all():
            raise InputError(
                f"No polygon of {label} with a value of {self.column!r} lies in the window: check its CRS."
            )
        covariate = ColumnCovariate(polygons.geometry.to_numpy(), polygons[self.column])
        if covariate.disputed_area() > LOOSE_EDGES * window.area:
            notes.warn(
                f"Polygons of {label} overlap: {name!r} takes the value of the smallest where they do."
            )
        return covariate


class ColumnCovariate(Covariate):
    def __init__(self, shapes: np.ndarray, column: pd.Series) -> None:
        self.is_text = not pd.api.types.is_numeric_dtype(column)
        if self.is_text:
            ordered = isinstance(column.dtype, pd.CategoricalDtype)
            labels = pd.Categorical(column if ordered else column.map(str, na_action="ignore"))
            self.classes = dict(enumerate(map(str, labels.categories)))
            values = np.where(labels.codes < 0, np.nan, labels.codes)
        else:
            values = column.to_numpy(dtype=float, na_value=np.nan)
        # The last polygon to claim a point keeps it, and that must not depend on the order of the rows.
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        order = np.lexsort((values, *centres.T, -shapely.area(shapes)))
        self.shapes, self.values = shapes[order], np.where(np.isfinite(values), values, np.nan)[order]

    def at(self, xy: np.ndarray) -> np.ndarray:
        polygons, rows = shapely.STRtree(shapely.points(xy)).query(self.shapes, predicate="intersects")
        owner = np.full(len(xy), -1)
        np.maximum.at(owner, rows, polygons)
        return np.where(owner >= 0, self.values[owner], np.nan)

    def on_cells(self, cells: Cells, nodes: np.ndarray | None) -> np.ndarray:
        xy = cells.centres if nodes is None else nodes
        values = self.at(xy)
        # A hairline gap between two polygons must not cost a whole cell.
        unknown = np.isnan(values)
        values[unknown] = self.near(xy[unknown], HAIR * cells.grid.width)
        return values

    def near(self, xy: np.ndarray, reach: float) -> np.ndarray:
        values = np.full(len(xy), np.nan)
        tree = shapely.STRtree(self.shapes)
        rows, polygons = tree.query_nearest(shapely.points(xy), max_distance=reach, all_matches=False)
        values[rows] = self.values[polygons]
        return values

    def disputed_area(self) -> float:
        """Roughly, the area of the polygons whose middles lie in a polygon of another value."""
        middles = shapely.point_on_surface(self.shapes)
        outer, inner = shapely.STRtree(middles).query(self.shapes, predicate="contains")
        disputed = np.unique(inner[(outer != inner) & (self.values[outer] != self.values[inner])])
        return float(shapely.area(self.shapes[disputed]).sum())
