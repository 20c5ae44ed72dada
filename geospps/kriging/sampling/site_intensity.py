"""The intensity of the sites at each site, from any of the sources that a user may name."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed, significant
from data_adapters.raster_reading import is_raster
from geospps.density.bandwidths import RULES, Bandwidth, choose_bandwidth
from geospps.density.events import Events
from geospps.density.result import DensityFit
from geospps.design.given_intensity import read_intensity
from geospps.geometry.pattern import PointPattern
from geospps.geometry.placing import locate
from geospps.kriging.sampling.cox_intensity import cox_intensity
from geospps.kriging.sampling.strategy import PlainFit
from geospps.kriging.survey import Survey


def site_intensity(source: Any, plain: PlainFit, notes: Notes) -> tuple[np.ndarray, str]:
    """The intensity at each site, up to a factor, and a few words on where it came from."""
    name = source.lower() if isinstance(source, str) else None
    if name == "lgcp":
        return cox_intensity(_moved_inside(plain.survey, notes), notes), "log-Gaussian Cox fit"
    if name in RULES or isinstance(source, numbers.Real):
        return _by_kernel(source, _moved_inside(plain.survey, notes), notes)
    if isinstance(source, DensityFit):
        return _from_density(source, _moved_inside(plain.survey, notes), notes), "from a kernel intensity"
    if hasattr(source, "predict"):
        return _from_layer(source, _moved_inside(plain.survey, notes), notes), "from an intensity model"
    if not (name and source in plain.table) and (is_raster(source) or callable(source)):
        return _from_layer(source, _moved_inside(plain.survey, notes), notes), "from a layer"
    return numbers_by_site(source, "intensity", plain), "given"


def numbers_by_site(source: Any, argument: str, plain: PlainFit) -> np.ndarray:
    """The mean at each site of a column, or of a positive number for each sample."""
    table = plain.table
    if isinstance(source, str):
        if source not in table:
            raise InputError(
                f"{argument}={source!r} is none of the samples' columns, {listed(table.columns)}. For a rule pass "
                f"intensity= as one of {listed([*RULES, 'lgcp'])}."
            )
        source = table[source]
    elif isinstance(source, pd.Series) and source.index.is_unique and table.index.isin(source.index).all():
        source = source.loc[table.index]
    try:
        values = np.asarray(source, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (len(table),):
        raise InputError(
            f"{argument} must be a column's name, or a number for each of the {len(table):,} samples."
        )
    values = values[plain.survey.rows]
    if bad := int((~(np.isfinite(values) & (values > 0))).sum()):
        raise InputError(
            f"{argument} is missing, zero or negative for {counted(bad, 'sample')}: it must be positive."
        )
    return plain.survey.sites.average(values)


def _moved_inside(survey: Survey, notes: Notes) -> PointPattern:
    xy, outside = survey.sites.xy.copy(), ~survey.inside
    if outside.any():
        lines = shapely.shortest_line(survey.window.polygon, shapely.points(xy[outside]))
        xy[outside] = shapely.get_coordinates(lines)[::2]
        notes.add(
            f"For the weights, took {counted(outside.sum(), 'site')} outside the window as on its boundary."
        )
    return PointPattern._trusted(xy, survey.window)


def _by_kernel(bandwidth: Bandwidth, pattern: PointPattern, notes: Notes) -> tuple[np.ndarray, str]:
    """Each site is left out of its own estimate, or isolated sites would get no extra weight."""
    events = Events.of(pattern)
    choice = choose_bandwidth(bandwidth, events, notes)
    values = events.intensity(choice.kernel, corrected=True, leave_one_out=True)[pattern._sites[1]]
    width = np.sqrt(np.prod(choice.kernel.widths))
    return values, f"{choice.rule} bandwidth, {significant(width, 4)} {pattern.window._unit.symbol}"


def _from_density(density: DensityFit, pattern: PointPattern, notes: Notes) -> np.ndarray:
    """Sites that are events of the density take its leave-one-out values."""
    gaps, event = KDTree(locate(density.pattern, pattern.window)).query(pattern.xy)
    is_event = gaps < 1e-9 * np.sqrt(pattern.window.area)
    return np.where(is_event, density.at_points()[event], _from_layer(density, pattern, notes))


def _from_layer(source: Any, pattern: PointPattern, notes: Notes) -> np.ndarray:
    values = read_intensity(source, pattern.window, notes).at_or_near(pattern.xy, cells=1)
    if bad := int((~(values >= 0)).sum()):
        raise InputError(
            f"The intensity is missing or negative at {counted(bad, 'site')}: it must cover the window."
        )
    return values
