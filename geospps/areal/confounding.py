"""The check for spatial confounding of the paper's Figure 6."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from geospps.progress import progress, stage
from geospps.results.forest import forest

if TYPE_CHECKING:
    from geospps.areal.area_fit import AreaFit


def draw_confounding(table: pd.DataFrame, ax: Any) -> Any:
    after = table.filter(like="adjusted_").rename(columns=lambda name: name.removeprefix("adjusted_"))
    tables = {"as fitted": table, "with a smooth surface": after}
    return forest(tables, "estimate", "coefficient, with a 95% interval", 0, ax)


@stage("Checking for confounding")
def check_confounding(fit: "AreaFit", surfaces: Any) -> pd.DataFrame:
    data, terms = fit._data, len(fit.params)
    if surfaces is None:
        named = {name: values for name, values in _trends(data.centres).items() if data.is_new_term(values)}
    else:
        given = surfaces if isinstance(surfaces, Mapping | pd.DataFrame) else {"given": surfaces}
        named = {str(name): values for name, values in given.items()}
    if not named or not terms:
        raise InputError("The check needs a model with covariates, and a surface that is not among them.")
    adjusted = {
        name: _intervals(fit._refit(data.with_term(name, values))).iloc[:terms]
        for name, values in progress(named.items(), "Refitting")
    }
    shifts = pd.DataFrame(
        {name: (after["estimate"] - fit.params) / fit.bse for name, after in adjusted.items()}
    )
    worst = shifts.abs().idxmax(axis=1)
    after = pd.DataFrame([adjusted[name].loc[term] for term, name in worst.items()]).add_prefix("adjusted_")
    table = (
        _intervals(fit).join(after).assign(shift=[shifts.at[pair] for pair in worst.items()], surface=worst)
    )
    return table.rename_axis("term")


def _intervals(fit: "AreaFit") -> pd.DataFrame:
    return pd.concat([fit.params.rename("estimate"), fit.conf_int()], axis=1)


def _trends(centres: np.ndarray) -> dict[str, np.ndarray]:
    x, y = (centres - centres.mean(axis=0)).T
    return {
        "east": x,
        "north": y,
        "north-east": x + y,
        "north-west": y - x,
        "from the centre": np.hypot(x, y),
    }
