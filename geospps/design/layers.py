"""From what the user passes as `covariates` to covariates."""

from collections.abc import Iterable, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, listed
from data_adapters.raster_reading import is_raster
from data_adapters.vectors import read_layer
from geospps.design.covariate import Covariate
from geospps.design.distance import Distance
from geospps.design.function_covariate import AXES, FunctionCovariate
from geospps.design.polygon_column import Column
from geospps.design.raster_covariate import RasterCovariate
from geospps.geometry.window import Window


def named_sources(covariates: Any) -> dict[str, Any]:
    """Each source by its name in formulas. `x` and `y` are the coordinates unless the user says otherwise."""
    if isinstance(covariates, gpd.GeoDataFrame):
        names = [name for name in covariates.columns if name != covariates.geometry.name]
        covariates = {name: Column(covariates, name) for name in names}
    if not isinstance(covariates, Mapping | None):
        raise InputError(
            f"covariates must be a dict from names to layers, such as {{'elev': 'elev.tif'}}, "
            f"not a {type(covariates).__name__}."
        )
    sources = {str(name): source for name, source in (covariates or {}).items()}
    return sources | {name: axis for name, axis in AXES.items() if name not in sources}


def read_covariates(
    sources: Mapping[str, Any], names: Iterable[str], window: Window, max_cells: int, notes: Notes
) -> dict[str, Covariate]:
    """Read the layers called `names`, and no others."""
    return {name: _read(sources[name], name, window, max_cells, notes) for name in dict.fromkeys(names)}


def read_covariate(source: Any, name: str, window: Window, notes: Notes) -> Covariate:
    """One layer that stands outside any formula."""
    return _read(source, name, window, MAX_CELLS, notes)


def as_table(
    values: Mapping[str, np.ndarray], covariates: Mapping[str, Covariate], rows: int, double: bool = True
) -> pd.DataFrame:
    """The covariates' values as a formula should see them: double precision, and text as text."""
    columns: dict[str, Any] = {}
    for name, column in values.items():
        if covariates[name].is_text:
            labels = list(covariates[name].classes.values())
            codes = np.nan_to_num(column, nan=-1).astype(int)
            columns[name] = pd.Categorical.from_codes(codes, labels).remove_unused_categories()
        else:
            columns[name] = column.astype(float, copy=False) if double else column
    return pd.DataFrame(columns, index=pd.RangeIndex(rows), copy=False)


def source_and_part(source: Any) -> tuple[Any, str | int | None]:
    """A layer may be given with a band or a column, as a pair."""
    is_pair = isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], str | int)
    return source if is_pair else (source, None)


def _read(source: Any, name: str, window: Window, max_cells: int, notes: Notes) -> Covariate:
    source, part = source_and_part(source)
    if is_raster(source):
        return RasterCovariate.read(source, part, name, window, max_cells, notes)
    if callable(source):
        return FunctionCovariate(source, name, window)
    if not isinstance(source, Distance | Column):
        source = _meaning_of_vectors(source, name) if part is None else Column(source, str(part))
    return source._read(name, window, notes)


def _meaning_of_vectors(source: Any, name: str) -> Distance | Column:
    """Points and lines give a distance; polygons give their column of that name."""
    if isinstance(source, np.ndarray) and source.dtype != object and source.shape[1:] != (2,):
        raise InputError(
            f"The array for {name!r} has no place on the map: pass Raster(values, transform, crs)."
        )
    layer = read_layer(source, f"the layer {name!r}")
    columns = [column for column in layer.columns if column != layer.geometry.name]
    if not columns or not (shapely.get_dimensions(layer.geometry.to_numpy()) == 2).any():
        return Distance(layer)
    alike = [name] if name in columns else [c for c in columns if str(c).lower() == name.lower()]
    if len(alike) == 1:
        return Column(layer, alike[0])
    raise InputError(
        f"The polygons for {name!r} have no column of that name. Pass Column(polygons, column) with one of "
        f"{listed(columns)}, or Distance(polygons) for the distance to them."
    )
