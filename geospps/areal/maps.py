"""An areal fit as map layers."""

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.maps import RasterMap, VectorMap
from data_adapters.maps.attributes import for_export
from geospps.areal.rasterizing import burn
from geospps.areal.uncertainty import FUSED

if TYPE_CHECKING:
    from geospps.areal.area_fit import AreaFit

_RISK = "unexplained risk (log rate ratio)"


def choropleths(fit: "AreaFit", per: Any) -> dict[str, VectorMap]:
    """Three styles of one table."""
    data = fit._data
    results = {
        "rate": fit.predict(per=per).to_numpy(),
        "observed": data.counts,
        "fitted": fit.predict(kind="count").to_numpy(),
        "residual": fit.residuals.to_numpy(),
        "baseline": fit.baseline.to_numpy(),
        "log_relative_risk": _log_relative_risk(fit),
        "relative_risk": np.exp(_log_relative_risk(fit)),
    }
    frame = for_export(results, data.areas, data.shapes, data.areas.crs)
    return {
        "rate": VectorMap("areas", frame, "rate", f"fitted {data.response} {data.rate_unit(per)[0]}"),
        "baseline": VectorMap("baseline", frame, "log_relative_risk", _RISK, "RdBu_r", 0.0),
        "residuals": VectorMap("residuals", frame, "residual", "Pearson residual", "PuOr_r", 0.0),
    }


def rate_raster(fit: "AreaFit", per: Any, resolution: float | None) -> RasterMap:
    data, rates = fit._data, fit.predict(per=per).to_numpy()
    return RasterMap("rate", burn(data, rates, resolution, f"fitted {data.response}", data.rate_unit(per)[0]))


def fused_zones(fit: "AreaFit") -> gpd.GeoDataFrame:
    """Neighbours with one baseline, dissolved. Zone 1 has the highest. Areas that were left out are in none."""
    data, seen = fit._data, fit._data.problem.observed
    edges = data.problem.edges
    same = np.abs(edges.differences(fit._solution.baseline)) < FUSED
    labels = edges.only(same).components
    columns = {"observed": data.counts, "exposure": data.exposure, "baseline": fit.baseline.to_numpy()}
    members = pd.DataFrame(columns | {"risk": _log_relative_risk(fit)})[seen].groupby(labels[seen])
    zones = members.agg(
        areas=("observed", "size"),
        observed=("observed", "sum"),
        exposure=("exposure", "sum"),
        baseline=("baseline", "mean"),
        log_relative_risk=("risk", "mean"),
    ).sort_values("baseline", ascending=False)
    outlines = [shapely.union_all(data.shapes[members.groups[label]]) for label in zones.index]
    zones = zones.assign(relative_risk=np.exp(zones["log_relative_risk"]))
    return gpd.GeoDataFrame(
        zones.set_axis(pd.RangeIndex(1, len(zones) + 1, name="zone")), geometry=outlines, crs=data.areas.crs
    )


def zone_map(zones: gpd.GeoDataFrame) -> VectorMap:
    return VectorMap("zones", zones.reset_index(), "log_relative_risk", _RISK, "RdBu_r", 0.0)


def _log_relative_risk(fit: "AreaFit") -> np.ndarray:
    """The baseline against that of the average area."""
    return fit._baselines - fit._baselines[fit._data.problem.observed].mean()
