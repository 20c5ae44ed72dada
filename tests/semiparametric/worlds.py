"""Simulated layers and events with a known θ."""

from types import SimpleNamespace

import numpy as np
import shapely

import geospps as gs

THETA = 0.3
SQUARE = shapely.box(0, 0, 1, 1)


def field(seed, side=64):
    return gs.simulate.gaussian_field(SQUARE, scale=0.05, resolution=1 / side, seed=seed)


def raster(values):
    return gs.Raster(values, field(0, len(values)).transform)


def wave(z):
    return 0.7 * np.sin(3 * z)


def world(rate=3000, intensity=None, seed=0):
    """The target `t` is tied to `z`, whose effect is wavy. `w` is idle, and `kind` holds three classes."""
    z, w = field(1).values.astype(float), field(3).values.astype(float)
    kind = np.digitize(field(4).values, [-0.5, 0.5]).astype(float)
    t = 0.5 * z + wave(z) + 0.7 * field(2).values
    values = {"t": t, "z": z, "w": w, "kind": kind}
    relative = np.exp(THETA * t + wave(z)) if intensity is None else intensity(**values)
    events = gs.simulate.poisson(raster(rate * relative), SQUARE, seed=seed)
    layers = {name: raster(each) for name, each in values.items()}
    return SimpleNamespace(
        events=events,
        layers=layers,
        truth=rate * relative,
        cells=SimpleNamespace(**{name: each.ravel() for name, each in values.items()}),
        at=SimpleNamespace(**{name: layer.sample(events.xy) for name, layer in layers.items()}),
    )


def fit(data, target="t", nuisance="z", layers=None, **options):
    options = {"variance": "poisson"} | options
    return gs.fit_semiparametric(data.events, target, nuisance, data.layers | (layers or {}), **options)


def errors_off(fitted, truth=THETA):
    """How many standard errors the estimate is from the truth."""
    return abs(fitted.params["t"] - truth) / fitted.bse["t"]
