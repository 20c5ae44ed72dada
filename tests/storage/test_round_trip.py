"""A loaded fit holds and does what the original did."""

import datetime
import inspect
import zipfile
from decimal import Decimal
from fractions import Fraction

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geospps as gs
from tests.storage import models
from tests.storage.sameness import assert_same

# These are slow, and draw or repeat only what other methods return.
LEFT_OUT = ("plot", "explore", "diagnose", "compare_variances")


def answers(fit):
    """What each public property gives, and each method that needs no argument."""
    found = {}
    for name in dir(fit):
        if name.startswith(("_", *LEFT_OUT)):
            continue
        try:
            member = getattr(fit, name)
            if not inspect.ismethod(member):
                found[name] = member.adjacency if name == "graph" else member
            elif all(
                each.default is not each.empty for each in inspect.signature(member).parameters.values()
            ):
                found[name] = member()
        except gs.InputError as refusal:
            found[name] = str(refusal)
    return found


@pytest.mark.parametrize("name", models.MAKERS)
def test_a_loaded_fit_holds_and_answers_the_same(name, path):
    fit = models.fitted(name)
    loaded = gs.load(fit.save(path))
    assert_same(fit, loaded)
    expected = answers(fit)
    assert {"predict", "predict_se", "summary"} < set(expected)
    assert_same(expected, answers(loaded))
    assert_same(fit.predict(models.PLACES), loaded.predict(models.PLACES))
    assert_same(fit, gs.load(loaded.save(path)))


@pytest.mark.usefixtures("bare_reports")
@pytest.mark.parametrize("name", ["intensity", "tiled", "scenario", "areal"])
def test_a_loaded_fit_exports_the_same(name, path, tmp_path):
    fit = models.fitted(name)
    first, second = fit.export(tmp_path / "first"), gs.load(fit.save(path)).export(tmp_path / "second")
    # A GeoPackage holds the time of its writing, and the manifest that file's checksum.
    for file in (file for file in first.iterdir() if file.suffix not in (".gpkg", ".json")):
        assert file.read_bytes() == (second / file.name).read_bytes(), file.name


@pytest.mark.parametrize("variance", ["poisson", "auto", gs.Thomas(max_distance=80), "lgcp", "bootstrap"])
def test_any_variance_can_be_saved_or_taken_after_loading(variance, path):
    fit = models.fitted("semiparametric")
    changed = fit.with_variance(variance)
    assert_same(changed, gs.load(fit.save(path)).with_variance(variance))
    assert_same(changed, gs.load(changed.save(path)))


@pytest.mark.parametrize("options", [{"sampling": "isiw"}, {"sampling": "shared"}, {"likelihood": "vecchia"}])
def test_any_kriging_can_be_saved(options, path):
    fit = models.kriging("value", **options)
    assert_same(fit.predict(models.PLACES), gs.load(fit.save(path)).predict(models.PLACES))


def test_a_scenario_can_be_saved_or_made_after_loading(path):
    fit, changes = models.fitted("intensity"), {"wet": "wet - 0.5", "use": "shops"}
    scenario = fit.scenario(changes)
    assert_same(scenario, gs.load(fit.save(path)).scenario(changes))
    assert_same(scenario, gs.load(scenario.save(path)))


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "bs(rent, df=4) + poly(poverty, 2)",
        "cr(rent, df=3, constraints='center') + I(poverty > 0.5)",
        "C(use, contr.sum) * center(rent)",
        "use + use:poverty + C(np.digitize(rent, [850, 950]), contr.treatment(base=1))",
        "alr(rent, people) + np.sqrt(`share (%)`) + band",
    ],
)
def test_knots_centres_and_classes_are_not_learnt_again_from_new_areas(right, path):
    town = models.town().assign(
        **{"share (%)": lambda t: 100 * t.poverty, "band": lambda t: pd.qcut(t.rent, 3)}
    )
    fit = gs.fit_areal(town, f"crimes ~ {right}", exposure="people", smoothing=5, sparsity=0)
    few = town[town["use"] == "shops"].iloc[:5]
    np.testing.assert_allclose(gs.load(fit.save(path)).predict(few), fit.predict()[few.index], rtol=1e-9)


def test_the_users_columns_and_index_come_back_as_they_were(path):
    town, numbers = models.town().rename_geometry("outline"), np.arange(48)
    days = pd.date_range("2021-03-01", periods=48)
    town = town.assign(
        nullable=pd.array([None, *numbers[1:]], dtype="Int32"),
        text=pd.array(["é", None] * 24, dtype="string"),
        day=days,
        local=days.tz_localize("America/Los_Angeles"),
        month=days.to_period("M"),
        wait=days - days[0],
        band=pd.cut(numbers, 3),
        mixed=[1, "a", None, 2.5, Decimal("1.10"), datetime.date(2020, 1, 2), [1, 2], {"a": b"b"}] * 6,
        times=[days[0], pd.NaT, datetime.time(3, 4), pd.Timedelta(5, "s")] * 12,
        centre=town.centroid,
    )
    town[2020] = numbers
    town.index = pd.MultiIndex.from_product([["north", "south"], range(24)], names=["side", None])
    fit = gs.fit_areal(town, "crimes ~ poverty", exposure="people", smoothing=5, sparsity=0)
    loaded = gs.load(fit.save(path))
    pd.testing.assert_frame_equal(loaded._data.areas, town)
    assert (loaded._data.areas.geometry.name, loaded._data.areas.crs) == ("outline", town.crs)
    assert_same(fit.predict(), loaded.predict())


def test_cells_of_an_unknown_type_become_text_and_are_counted(path):
    points = models.events().points.iloc[:30].assign(share=Fraction(1, 3))
    fit = gs.fit_density(gs.PointPattern(points, models.events().window), bandwidth=90)
    with pytest.warns(gs.DataWarning, match="30 values of your tables as text.*'Fraction'"):
        fit.save(path)
    assert set(gs.load(path).pattern.points["share"]) == {"1/3"}


def test_a_fit_in_degrees_still_takes_places_in_degrees(path):
    window = gpd.GeoSeries([models.OUTLINE], crs=models.CRS).to_crs(4326)
    fit = gs.fit_density(gs.PointPattern(models.events().points, window), bandwidth=90)
    middle = window.representative_point().get_coordinates().to_numpy()
    assert gs.load(fit.save(path)).predict(middle) == fit.predict(middle) > 0


def test_a_function_is_not_stored_and_can_be_handed_back(path):
    def wave(x, y):
        return np.sin(x / 90)

    fit = models.kriging("value ~ wave", {"wave": wave})
    with pytest.warns(gs.DataWarning, match="'wave' is a function"):
        fit.save(path)
    without = gs.load(gs.load(path).save(path))
    assert without.summary() == fit.summary()
    with pytest.raises(gs.InputError, match=r"functions=\{'wave'"):
        without.predict(models.PLACES)
    assert_same(fit.predict(models.PLACES), gs.load(path, functions={"wave": wave}).predict(models.PLACES))
    with pytest.raises(gs.InputError, match=r"no layer 'waves'.*those are 'wave'"):
        gs.load(path, functions={"waves": wave})


def test_what_a_fit_holds_twice_is_stored_once(path):
    loaded = gs.load(models.fitted("semiparametric").save(path))
    assert loaded.variance._score is loaded._score
    assert zipfile.ZipFile(path).read("records.json").count(b'"type": "pattern"') == 1
