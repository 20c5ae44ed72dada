"""The fitted nuisance along each layer, as a table and as a plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geospps.results.axes import BAND, LINE
from geospps.results.coefficients import Coefficients
from geospps.semiparametric.basis import Basis, sparse_products
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.profile import Profile, State
from geospps.semiparametric.uncertainty import Uncertainty, whitening

MOST_TICKS_IN_RUG = 1000
MOST_LEVEL_LABELS = 6


@dataclass(frozen=True, eq=False)
class Curve:
    """At a layer's knots: η, Ψ at the target's mean, and the `rows` and `noise` that give the error of log Ψ."""

    layer: Layer
    eta: np.ndarray
    rate: np.ndarray
    rows: np.ndarray
    noise: np.ndarray

    def table(self, uncertainty: Uncertainty, alpha: float, square_units: float) -> pd.DataFrame:
        unit_error = Coefficients(["one"], np.zeros(1), np.ones((1, 1)), uncertainty.degrees_of_freedom)
        error = uncertainty.errors(self.rows, uncertainty.excess(self.rows, self.noise))
        reach, rate = unit_error.intervals(alpha)["upper"].iloc[0] * error, self.rate * square_units
        # On the scale of the cube root a count is nearly normal even when it is small (Wilson and Hilferty).
        lower, upper = rate * np.maximum(1 - reach / 3, 0) ** 3, rate * (1 + reach / 3) ** 3
        columns = {
            "eta": self.eta,
            "intensity": rate,
            "std_error": rate * error,
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, pd.Index(self.layer.labels or self.layer.knots, name=self.layer.name))


def nuisance_curves(
    profile: Profile,
    state: State,
    basis: Basis,
    information: np.ndarray,
    noise: np.ndarray,
    centre: np.ndarray,
) -> tuple[Curve, ...]:
    """One layer's curve is η itself. Several layers' are the additive splines that come nearest to it.

    `centre` is the target's mean, and `information` is that on η at each point.
    """
    points = profile.points
    if len(basis.layers) == 1:
        rows = basis.matrix(points.nuisance[points.curve]).toarray()
        return (
            _curve(
                profile, state, basis.layers[0], state.eta[points.curve], rows, noise[points.curve], centre
            ),
        )
    nodes, weights = basis.matrix(points.nuisance[points.nodes]), information[points.nodes]
    root, means = whitening(sparse_products(nodes, weights)), weights @ nodes / weights.sum()
    coefficients = root @ (root.T @ ((weights * state.eta[points.nodes]) @ nodes))
    curves = []
    for layer, block in zip(basis.layers, basis.blocks, strict=True):
        rows = np.tile(means, (len(layer.knots), 1))
        rows[:, block] = basis.block(layer, layer.knots).toarray()
        curves.append(_curve(profile, state, layer, rows @ coefficients, rows, np.zeros(len(rows)), centre))
    return tuple(curves)


def _curve(
    profile: Profile,
    state: State,
    layer: Layer,
    eta: np.ndarray,
    rows: np.ndarray,
    noise: np.ndarray,
    centre: np.ndarray,
) -> Curve:
    working = profile.target[profile.points.curve.start]
    with np.errstate(all="ignore"):
        rate, by_tau, by_eta = profile.link._respond(np.full(len(eta), working @ state.theta), eta)
    slopes = np.column_stack([np.outer(by_tau, working), by_eta[:, None] * rows])
    # Where the target was centred for the fit, η gives back what it absorbed.
    return Curve(
        layer, eta - (centre - working) @ state.theta, np.where(rate >= 0, rate, np.nan), slopes, noise
    )


def draw_curve(table: pd.DataFrame, at_events: np.ndarray | None, label: str, ax: Any) -> None:
    """A line in its band, over a rug of the events' values; or, for classes, which have no rug, points with bars."""
    if at_events is None:
        places = np.arange(len(table))
        ax.vlines(places, table["lower"], table["upper"], color=LINE)
        ax.plot(places, table["intensity"], "o", color=LINE)
        slant = {"rotation": 45, "ha": "right"} if len(table) > MOST_LEVEL_LABELS else {}
        ax.set_xticks(places, list(table.index), parse_math=False, **slant)
        ax.set_xlim(-0.5, len(table) - 0.5)
    else:
        ax.fill_between(table.index, table["lower"], table["upper"], color=BAND, linewidth=0)
        ax.plot(table.index, table["intensity"], color=LINE)
        ax.locator_params(axis="x", nbins=4)
        rug = np.sort(at_events)[:: -(-len(at_events) // MOST_TICKS_IN_RUG)]
        ax.plot(
            rug, np.full(len(rug), 0.015), "|", color="black", alpha=0.2, transform=ax.get_xaxis_transform()
        )
    # The band can flare where there are no events, and would flatten the curve.
    ax.set_ylim(
        0,
        min(
            1.05 * table["upper"].max(),
            max(1.3 * table["intensity"].max(), 1.3 * table["upper"].quantile(0.9)),
        ),
    )
    ax.set_xlabel(table.index.name, parse_math=False)
    ax.set_ylabel(label, parse_math=False)
