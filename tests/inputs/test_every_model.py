"""The same data, saved another way, through each of the other models."""

import numpy as np
import pandas as pd
import pytest

import geospps as gs
from geospps.cli import main

NAME = '=<b> a"b ($)'


def areal(fit, **options):
    def run(points, zones, height):
        zones = gs.read_polygons(zones)
        zones["events"] = gs.count_points(points, zones)
        zones[NAME] = gs.zonal_means(height, zones)
        return fit(zones, f"events ~ `{NAME}`", **options)

    return run


def semiparametric(points, zones, height):
    pattern, layers = gs.PointPattern(points, zones), {NAME: height, "class": gs.Column(zones, "east")}
    size = 10 / pattern.window._unit.metres
    # One fold, as a map in another CRS is split at random in another way.
    return gs.fit_semiparametric(
        pattern, f"`{NAME}`", "class", layers, folds=1, variance="poisson", resolution=size
    )


MODELS = {
    "areal": areal(gs.fit_areal, smoothing=10, sparsity=0),
    "random effects": areal(gs.fit_random_effects, structure="iid"),
    "semiparametric": semiparametric,
    "kriging": lambda points, zones, height: gs.fit_kriging(
        points, f"value ~ `{NAME}`", zones, covariates={NAME: height}
    ),
}


@pytest.fixture(scope="module")
def zones(study):
    return study.zones.assign(east=np.arange(48) % 8 + 0.5)


@pytest.fixture
def untidy(study, zones, tiff, tmp_path):
    """A shuffled European CSV with rows to filter and rows at (0, 0); zones in feet; a packed, south-up raster."""
    table = pd.concat(
        [study.table, study.table[:5].assign(lon=0, lat=0), study.table[:50].assign(kind="test")]
    )
    table.sample(frac=1, random_state=0).to_csv(
        tmp_path / "a.csv", index=False, sep=";", decimal=",", encoding="cp1252"
    )
    zones.sample(frac=1, random_state=0).to_crs(2285).to_file(tmp_path / "zones.shp")
    flipped = study.height.transform @ type(study.height.transform)(1, 0, 0, 0, -1, 30)
    packed = tiff(
        (study.height.values[::-1] * 10).astype("int16"), transform=flipped, properties={"scales": [0.1]}
    )
    return tmp_path / "a.csv", tmp_path / "zones.shp", packed


@pytest.mark.parametrize("model", MODELS)
def test_untidy_files_give_the_clean_fit_and_an_odd_name_stays_text(study, zones, untidy, tmp_path, model):
    clean = MODELS[model](study.points, zones, study.height)
    fit = MODELS[model](gs.read_points(untidy[0], where="kind <> 'test'"), *untidy[1:])
    np.testing.assert_allclose(
        [fit.params[NAME], fit.bse[NAME]], [clean.params[NAME], clean.bse[NAME]], rtol=0.01
    )
    assert "<b>" not in fit._repr_html_()
    assert f"'{NAME}" in pd.read_csv(fit.export(tmp_path / "é t") / "coefficients.csv").term.tolist()


def test_untidy_files_give_the_clean_density(study, untidy):
    patterns = (
        gs.PointPattern(study.points, study.window),
        gs.PointPattern(gs.read_points(untidy[0], where="kind <> 'test'"), untidy[1]),
    )
    # A prediction is its cell's value, and the two grids are turned against each other.
    clean, found = (
        gs.fit_density(each, bandwidth="scott", resolution=2 / each.window._unit.metres).predict(
            study.points, per="ha"
        )
        for each in patterns
    )
    np.testing.assert_allclose(found, clean, rtol=0.01)


def test_tables_and_tracts_take_a_filter(study, tmp_path):
    years = pd.concat(
        [study.zones[["GEOID"]].assign(year=year, people=np.arange(48)) for year in (2020, 2021)]
    )
    years.to_csv(tmp_path / "a.csv", index=False)
    table = gs.read_table(tmp_path / "a.csv", where="year = 2021")
    tracts = gs.read_tracts(study.zones, table, where="people >= 3", window=study.zones[:8])
    assert (tracts.people.tolist(), set(tracts.year)) == ([3, 4, 5, 6, 7], {2021})


def test_points_are_counted_whichever_way_their_longitudes_run(study):
    points = study.table.assign(lon=study.table.lon % 360)
    assert gs.count_points(points, study.zones.to_crs(4326)).equals(
        gs.count_points(study.points, study.zones)
    )


@pytest.mark.parametrize("code", [-9999, -666666666])
def test_a_code_in_a_shapefile_is_a_missing_value(study, tmp_path, code):
    zones = study.zones.assign(events=gs.count_points(study.points, study.zones))
    fits = {
        "income": (zones, lambda layer: gs.fit_areal(layer, "events ~ income", smoothing=10, sparsity=0)),
        "value": (
            study.points[["value", "geometry"]][:60],
            lambda layer: gs.fit_kriging(layer, "value", study.window),
        ),
    }
    for column, (layer, fit) in fits.items():
        layer.assign(**{column: layer[column].mask(layer.index == 3, code)}).to_file(tmp_path / "a.shp")
        expected = fit(layer.assign(**{column: layer[column].mask(layer.index == 3)}))
        found = fit(tmp_path / "a.shp")
        np.testing.assert_allclose(found.params, expected.params, rtol=1e-5)
        assert any(str(code) in note for note in found.notes)


@pytest.mark.parametrize(
    "command",
    [
        "areal zones.shp events~income --points a.csv --smoothing 10 --sparsity 0",
        "density a.csv zones.shp --bandwidth 500",
        "krige a.csv zones.shp value --resolution 500",
        "semiparametric a.csv zones.shp height x -c height=layer.tif --variance poisson --resolution 200",
    ],
)
def test_every_command_takes_a_filter(study, untidy, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    assert main([*command.split(), "--where", "kind = 'theft' AND when >= '2021-02-01'"]) == 0
    expected = ((study.table.kind == "theft") & (study.table.when.dt.month > 1)).sum()
    out, err = capsys.readouterr()
    assert err == ""
    assert any(
        line.split()[:2] in (["Events", f"{expected}"], ["Samples", f"{expected}"])
        for line in out.splitlines()
    )
