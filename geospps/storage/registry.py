"""Every type that a file may hold. Nothing else is ever imported or built on a file's word.

A tag never changes. When a class moves or is renamed, change only its address here. When its fields change, see
`migrations.py`.
"""

import dataclasses
from functools import cache
from importlib import import_module
from operator import methodcaller
from typing import Any

from geospps.storage.functions import FUNCTIONS
from geospps.storage.kind import Fields, Kind
from geospps.storage.tables import TABLES
from geospps.storage.terms import TERMS
from geospps.storage.values import VALUES

# By tag: the class, which is imported when first needed.
CLASSES = {
    "intensity fit": "geospps.intensity.result.IntensityFit",
    "tiled fit": "geospps.tiled.result.TiledFit",
    "scenario": "geospps.intensity.scenario.Scenario",
    "semiparametric fit": "geospps.semiparametric.result.SemiparametricFit",
    "areal fit": "geospps.areal.penalized.ArealFit",
    "random effects fit": "geospps.areal.random_effects.RandomEffectsFit",
    "density fit": "geospps.density.result.DensityFit",
    "kriging fit": "geospps.kriging.result.KrigingFit",
    # Shared by the models
    "raster": "data_adapters.raster.Raster",
    "pattern": "geospps.geometry.pattern.PointPattern",
    "window": "geospps.geometry.window.Window",
    "grid": "geospps.geometry.grid.Grid",
    "cells": "geospps.geometry.grid.Cells",
    "blocks": "geospps.geometry.blocks.Blocks",
    "edges": "geospps.geometry.edges.Edges",
    "coefficients": "geospps.results.coefficients.Coefficients",
    "formula": "geospps.design.formula.Formula",
    "raster layer": "geospps.design.raster_covariate.RasterCovariate",
    "column layer": "geospps.design.polygon_column.ColumnCovariate",
    "distance layer": "geospps.design.distance.DistanceCovariate",
    # Point processes
    "intensity surface": "geospps.intensity.surface.Surface",
    "fitted layers": "geospps.design.fitted_layers.FittedLayers",
    "changes": "geospps.design.changes.Changes",
    "score": "geospps.variance.score.Score",
    "clustering": "geospps.variance.strategy.Clustering",
    "fitted variance": "geospps.variance.strategy.FittedVariance",
    "fitted bootstrap": "geospps.variance.bootstrap.FittedBootstrap",
    "poisson variance": "geospps.variance.poisson.Poisson",
    "multiscale variance": "geospps.variance.multiscale.Multiscale",
    "thomas variance": "geospps.variance.thomas.Thomas",
    "lgcp variance": "geospps.variance.lgcp.LGCP",
    "bootstrap variance": "geospps.variance.bootstrap.BlockBootstrap",
    "nuisance layer": "geospps.semiparametric.layers.Layer",
    "nuisance basis": "geospps.semiparametric.basis.Basis",
    "nuisance curve": "geospps.semiparametric.curve.Curve",
    "semiparametric slopes": "geospps.semiparametric.uncertainty.Slopes",
    "bandwidth choice": "geospps.density.bandwidths.Choice",
    "density kernel": "geospps.density.events.Kernel",
    # Tiles
    "block score": "geospps.tiled.block_scores.BlockScore",
    "tile plan": "geospps.tiled.plan.Plan",
    "tile equation": "geospps.tiled.prediction.Equation",
    "tile predictor": "geospps.tiled.prediction.Predictor",
    "tiled raster": "geospps.tiled.raster_source.RasterSource",
    # Areas
    "area data": "geospps.areal.data.AreaData",
    "areal problem": "geospps.areal.problem.Problem",
    "areal penalty": "geospps.areal.problem.Penalty",
    "areal solution": "geospps.areal.problem.Solution",
    "areal search": "geospps.areal.tuning.Search",
    "areal tuning": "geospps.areal.tuning.Tuning",
    "areal inference": "geospps.areal.debiasing.Inference",
    "mixed estimate": "geospps.areal.mixed_model.MixedEstimate",
    # Kriging
    "survey": "geospps.kriging.survey.Survey",
    "sites": "geospps.kriging.sites.Sites",
    "trend": "geospps.kriging.trend.Trend",
    "matern": "geospps.kriging.covariance.Matern",
    "preference": "geospps.kriging.preference.Preference",
    "lattice": "geospps.kriging.lattice.Lattice",
    "kriging estimate": "geospps.kriging.estimation.Estimate",
    "kriging surface": "geospps.kriging.surface.Surface",
    "kriging shift": "geospps.kriging.surface.Shift",
    "sampling correction": "geospps.kriging.sampling.strategy.Correction",
}
# The attributes of those that are not dataclasses.
ATTRIBUTES = {
    "raster": ("values", "transform", "crs", "name", "unit", "classes", "notes", "_screened"),
    "pattern": ("xy", "window", "_notes", "_attributes"),
    "raster layer": ("raster", "window", "classes", "unit"),
    "column layer": ("shapes", "values", "classes", "is_text", "hair"),
    "distance layer": ("points", "segments", "areas", "metres", "unit", "is_detailed"),
    "poisson variance": (),
    "multiscale variance": (),
}
# What is stored in place of an object that refers to something outside the fit.
STAND_INS = {"tiled raster": methodcaller("held")}
# A timestamp is a datetime too, so pandas' kinds are tried first.
_OTHERS = [TERMS, *FUNCTIONS, *TABLES, *VALUES]


@cache
def kind_of(cls: type) -> Kind | None:
    """How to store objects of this class, if they can be."""
    address = f"{cls.__module__}.{cls.__qualname__}"
    if tags := [tag for tag, known in CLASSES.items() if known == address]:
        return kind_tagged(tags[0])
    return next((kind for kind in _OTHERS if issubclass(cls, kind.cls)), None)


@cache
def kind_tagged(tag: str) -> Kind:
    if tag not in CLASSES:
        return {kind.tag: kind for kind in _OTHERS}[tag]
    cls, names = _class(tag), field_names(tag)

    def take_apart(value: Any) -> Fields:
        value = STAND_INS[tag](value) if tag in STAND_INS else value
        return {stored: getattr(value, name) for stored, name in names.items()}

    def put_together(**fields: Any) -> Any:
        if set(fields) != set(names):
            raise ValueError(f"the fields {sorted(set(fields) ^ set(names))} do not belong or are missing")
        # The values were checked and converted when the fit was made, so no constructor sees them again.
        value: Any = object.__new__(cls)
        vars(value).update({name: fields[stored] for stored, name in names.items()})
        return value

    return Kind(tag, cls, take_apart, put_together)


def field_names(tag: str) -> dict[str, str]:
    """Each attribute by its name in files. That has no leading underscore, so making one private changes no file."""
    names = ATTRIBUTES[tag] if tag in ATTRIBUTES else [each.name for each in dataclasses.fields(_class(tag))]
    stored = {name.lstrip("_"): name for name in names}
    if len(stored) < len(names):
        raise TypeError(f"Two fields of {CLASSES[tag]} differ only by a leading underscore: rename one.")
    return stored


def _class(tag: str) -> type:
    module, _, name = CLASSES[tag].rpartition(".")
    return getattr(import_module(module), name)
