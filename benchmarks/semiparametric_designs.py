"""The simulated worlds of the semiparametric coverage study. The layers are drawn afresh for each replicate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

import geospps as gs
from benchmarks.study import interval_row

THETA = 0.3
RATE = 400
CELL = 1 / 64
# The paper's Cox process.
CLUSTERING = {"variance": 0.2, "scale": 0.2}
LAKE = shapely.Point(1.6, 1.4).buffer(0.35)
ISLAND = (
    shapely.Polygon([(0, 0.5), (1.2, 0), (3.2, 0.3), (2.6, 1.4), (3.2, 2.8), (1.5, 2.4), (0.2, 3)]) - LAKE
)

Rows = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class World:
    """A window, and the source of its layers and events."""

    window: Any
    random: np.random.Generator

    def field(self, scale: float = 0.05, smoothness: float = 0.5) -> gs.Raster:
        return gs.simulate.gaussian_field(
            self.window, scale=scale, smoothness=smoothness, resolution=CELL, seed=self.random
        )

    def events(self, intensity: gs.Raster, cox: bool) -> gs.PointPattern:
        if cox:
            return gs.simulate.lgcp(intensity, self.window, seed=self.random, **CLUSTERING)
        return gs.simulate.poisson(intensity, self.window, seed=self.random)


def like(raster: gs.Raster, values: np.ndarray) -> gs.Raster:
    return gs.Raster(values, raster.transform)


def outcome(fit: Any, model: str, unit: float = 1.0) -> dict[str, Any]:
    row = interval_row(fit, "t", THETA * unit, model=model)
    lower, upper = fit.conf_int(0.1).loc["t"]
    return row | {
        "error": row["error"] / unit,
        "se": row["se"] / unit,
        "covered90": lower <= THETA * unit <= upper,
    }


def band_coverage(fit: Any, truth: Callable[[np.ndarray], np.ndarray]) -> dict[str, float]:
    """The share of the curve's points at which the band holds the true intensity."""
    curve = fit.nuisance_curve()
    true = truth(curve.index.to_numpy())
    return {"band": float(((curve["lower"] <= true) & (true <= curve["upper"])).mean())}


def paper(side: int, cox: bool, random: np.random.Generator) -> Rows:
    """Lin and Kang's eq. 25 and 26."""
    world = World(shapely.box(0, 0, side, side), random)
    t = world.field()
    z = t.values * world.field().values
    layers = {"t": t, "z": like(t, z)}
    events = world.events(like(t, RATE * np.exp(THETA * t.values - 0.09 * z**2)), cox)
    fit = gs.fit_semiparametric(events, "t", "z", layers, seed=random)
    yield outcome(fit, "kernel")
    true_kind = "lgcp" if cox else "poisson"
    yield outcome(fit.with_variance(true_kind), f"kernel, {true_kind} variance")
    yield outcome(gs.fit_intensity(events, "t + z", layers, variance=true_kind), "linear")
    yield outcome(gs.fit_intensity(events, "t", layers, offset="-0.09 * z**2", variance=true_kind), "oracle")


def _tied(world: World) -> tuple[gs.Raster, gs.Raster]:
    """A target, and a confounder that explains four fifths of its variance."""
    z = world.field(0.06, 1.5)
    return like(z, 0.9 * z.values + 0.6 * np.sin(3 * z.values) + 0.5 * world.field().values), z


def wavy(cox: bool, random: np.random.Generator) -> Rows:
    world = World(ISLAND, random)
    t, z = _tied(world)
    layers, true_kind = {"t": t, "z": z}, "lgcp" if cox else "poisson"
    events = world.events(like(t, RATE * np.exp(THETA * t.values + 0.7 * np.sin(3 * z.values))), cox)
    fit = gs.fit_semiparametric(events, "t", "z", layers, seed=random)
    yield outcome(fit, "kernel")
    yield outcome(gs.fit_intensity(events, "t + z", layers, variance=true_kind), "linear")
    yield outcome(gs.fit_intensity(events, "t + z + np.sin(3 * z)", layers, variance=true_kind), "oracle")


def additive(random: np.random.Generator) -> Rows:
    """The softplus link. θ and its errors are given as shares of the base rate."""
    world, scale = World(ISLAND, random), RATE / 4
    t, z = _tied(world)
    index = RATE * (1.2 + THETA * t.values + 0.5 * np.sin(3 * z.values))
    events = world.events(like(t, scale * np.log1p(np.exp(index / scale))), cox=False)
    options: dict[str, Any] = {"covariates": {"t": t, "z": z}, "link": gs.Softplus(scale), "seed": random}
    fit = gs.fit_semiparametric(events, "t", "z", **options)
    yield outcome(fit, "kernel", RATE) | {"bound": _bound(t.values, z.values, index / scale, scale) / RATE}
    straight = gs.fit_semiparametric(
        events, "t", "z", learner=gs.Spline(2.01), folds=2, variance="poisson", **options
    )
    yield outcome(straight, "linear", RATE)


def _bound(t: np.ndarray, z: np.ndarray, index: np.ndarray, scale: float) -> float:
    """The least standard error that eq. 23 allows, from the true intensity and the true form of E[t | z]."""
    share = ISLAND.area / np.isfinite(t).sum()
    t, z, index = (each[np.isfinite(t)] for each in (t, z, index))
    root = np.sqrt(share / (scale * np.logaddexp(0, index))) / (1 + np.exp(-index))
    known = np.column_stack([np.ones(len(z)), z, np.sin(3 * z)]) * root[:, None]
    return float(np.linalg.lstsq(known, t * root, rcond=None)[1][0] ** -0.5)


def options(cox: bool, random: np.random.Generator) -> Rows:
    """The wavy world with the other settings, and the band about its curve."""
    world = World(ISLAND, random)
    t, z = _tied(world)
    events = world.events(like(t, RATE * np.exp(THETA * t.values + 0.7 * np.sin(3 * z.values))), cox)
    level = RATE * np.exp(THETA * np.nanmean(t.values))

    def fitted(**settings: Any) -> Any:
        return gs.fit_semiparametric(events, "t", "z", {"t": t, "z": z}, seed=random, **settings)

    fit = fitted(folds=1, variance="auto" if cox else "poisson")
    yield outcome(fit, "folds=1") | band_coverage(fit, lambda z: level * np.exp(0.7 * np.sin(3 * z)))
    if cox:
        yield outcome(fit.with_variance("bootstrap"), "folds=1, bootstrap")
        return
    yield outcome(fitted(learner=gs.Kernel(4), variance="poisson"), "order 4")
    yield outcome(fitted(learner="spline", variance="poisson"), "spline")
    yield outcome(fitted(method=gs.Logistic(5000), variance="poisson"), "logistic, 5,000 dummies")


def several(count: int, learners: tuple[str, ...], random: np.random.Generator) -> Rows:
    """Two layers that confound, a class layer that does too, and idle layers up to `count`."""
    world = World(shapely.box(0, 0, 2, 2), random)
    a, b, c, *idle = (world.field() for _ in range(count))
    kind = np.digitize(c.values, [-0.5, 0.5])
    shape = 0.5 * np.sin(2 * a.values) + 0.4 * np.abs(b.values) + 0.3 * (kind == 1) - 0.5
    t = like(a, 1.2 * shape + 0.3 * a.values + 0.8 * world.field().values)
    events = world.events(like(t, RATE * np.exp(THETA * t.values + shape)), cox=False)
    smooth = {f"z{number}": layer for number, layer in enumerate([a, b, *idle])}
    layers, nuisance = smooth | {"t": t, "kind": like(t, kind)}, [*smooth, "C(kind)"]
    for learner in learners:
        yield outcome(
            gs.fit_semiparametric(
                events, "t", nuisance, layers, learner=learner, variance="poisson", seed=random
            ),
            learner,
        )
    yield outcome(
        gs.fit_intensity(events, " + ".join(["t", *nuisance]), layers, variance="poisson"), "linear"
    )
