"""How a column is stored changes no result, and stops no export or save."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import geospps as gs
from tests.storage import models

pytestmark = [
    pytest.mark.filterwarnings("ignore::geospps.DataWarning"),
    pytest.mark.usefixtures("bare_reports"),
]
CODES = np.arange(48) % 4


def fitted(term, **columns):
    town = models.town()
    town = town.assign(**{name: pd.Series(values).array for name, values in columns.items()})
    return gs.fit_areal(town, f"crimes ~ {term}", exposure="people", smoothing=5, sparsity=0), town


@pytest.mark.parametrize("kind", ["uint8", "Int8", "int64", "uint64", "float16", "int8[pyarrow]"])
def test_arithmetic_does_not_overflow(kind):
    big, small = 30 * CODES, np.arange(48) // 24
    fit, town = fitted("I(a**10 / 1e19) + I(b - 1)", a=pd.array(big, kind), b=pd.array(small, kind))
    assert_allclose(fit.params, fitted("a + b", a=big**10.0 / 1e19, b=small - 1.0)[0].params, rtol=1e-6)
    assert_allclose(fit.predict(town[:2]), fit.predict()[:2])


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("C(k)", 2**60 + CODES),
        ("C(k)", np.uint64(2**63) + CODES.astype("uint64")),
        ("C(k.astype(str).str[-1:])", 53033000100 + CODES),
        ("C(k.astype(str))", CODES.astype("uint8")),
        ("C(k - 1)", CODES.astype("uint8")),
        ("C(Q('k') & 12)", pd.array(4 * CODES + 17, "Int8")),
        ("k", pd.array(np.array(list("abcd"))[CODES], "string")),
        ("k", pd.array(np.array(list("abcd"))[CODES].tolist(), pd.ArrowDtype(pa.string()))),
    ],
)
def test_identifiers_flags_and_text_give_their_classes(term, values):
    fit, town = fitted(term, k=values)
    assert_allclose(fit.params, fitted("k", k=pd.Categorical(CODES))[0].params, rtol=1e-6)
    assert_allclose(fit.predict(town[:2]), fit.predict()[:2])


def test_a_term_that_would_vanish_is_refused():
    with pytest.raises(gs.InputError, match=r"'C\(k // 9\)' has only one class"):
        fitted("rent + C(k // 9)", k=CODES)
    with pytest.raises(gs.InputError, match=r"I\(elev\*\*2\)"):
        fitted("rent + rent**(2)")


def test_computed_codes_do_not_take_the_names_of_the_layers_classes(study):
    height = study.height
    names = dict(enumerate(["bog", "farm", "town", "wood"]))
    codes = np.digitize(height.values, np.quantile(height.values, [0.25, 0.5, 0.75]))
    layers = {"use": gs.Raster(codes, height.transform, height.crs, classes=names)}
    fit = gs.fit_intensity(study.clean.pattern, "C(use) + C(use // 2):y", layers, variance="poisson")
    assert {"C(use)[T.farm]", "C(use // 2)[1]:y"} <= set(fit.params.index)


def test_odd_columns_that_a_fit_never_uses_are_exported_and_saved(study, tmp_path):
    events = study.clean.pattern.points[["geometry"]]
    events = events.assign(
        blob=[b"\xff\x00"] * len(events),
        cell=np.uint64(2**63 + 5),
        few=np.uint64(7),
        half=np.float16(0.5),
        rare=pd.arrays.SparseArray(np.ones(len(events))),
        ring=events.buffer(5),
    )
    fit = gs.fit_intensity(gs.PointPattern(events, study.clean.pattern.window), "x", variance="poisson")
    first = gpd.read_file(fit.export(tmp_path / "out") / "events.gpkg").iloc[0]
    assert first[["blob", "cell", "few", "half", "rare"]].tolist() == ["ff00", str(2**63 + 5), 7, 0.5, 1]
    pd.testing.assert_frame_equal(gs.load(fit.save(tmp_path / "fit")).pattern.points, fit.pattern.points)
    assert fit.pattern.points["ring"].geom_equals(events["ring"]).all()
