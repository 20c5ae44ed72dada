import numpy as np
import pandas as pd
import pytest

import geospps as gs
from geospps.cli import main

pytestmark = pytest.mark.usefixtures("bare_reports")


@pytest.fixture
def run(study, tiff, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study.table.to_csv("crimes é.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    study.zones.to_file("city.gpkg", layer="zones")
    study.points.to_file("city.gpkg", layer="stops")
    tiff([study.height.values**2, study.height.values], "a=b.tif")

    def run(*arguments):
        return main(list(arguments)), *capsys.readouterr()

    return run


def test_filters_layers_and_bands_give_the_fit_that_python_gives(study, run):
    status, out, err = run(
        *("intensity", "crimes é.csv", "city.gpkg", "`=1+1` + money + stops", "--window-layer", "zones"),
        *("--where", "kind <> 'fraud' AND when < '2021-10'", "--window-where", "income > 5"),
        *("--covariate", "=1+1=a=b.tif", "--band", "=1+1=2", "--resolution", "25", "--variance", "poisson"),
        *("-c", "money=city.gpkg", "--covariate-layer", "money=zones", "--column", "money=income"),
        *("--distance", "stops=city.gpkg", "--covariate-layer", "stops=stops"),
        *("--covariate-where", "stops=kind = 'fraud'"),
    )
    assert (status, err) == (0, "")
    assert "read as Windows-1252" in out
    points, zones = study.points, study.zones
    pattern = gs.PointPattern(
        points[(points.kind != "fraud") & (points.when.dt.month < 10)], zones[zones.income > 5]
    )
    layers = {"a": study.height, "income": zones, "stops": points[points.kind == "fraud"]}
    expected = gs.fit_intensity(pattern, "a + income + stops", layers, resolution=25)
    np.testing.assert_allclose(pd.read_csv("out/coefficients.csv").estimate, expected.params, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "holds 2 layers"),
        ([], "On the command line: --layer, --window-layer"),
        (["--window-layer", "zones", "--x", "lat", "--y", "lon"], "pass x='lon', y='lat'"),
        (["--window-layer", "zones", "--where", "kind = 'arson'"], "passes the filter"),
        (["--max-megabytes", "0.001"], "On the command line: --max-megabytes."),
        (["--window-layer", "zones", "--resolution", "0.001"], "--resolution, --max-cells"),
        (["--window-layer", "zones", "--band", "z=1"], "a covariate's name"),
        (["--window-layer", "zones", "--crs", "metres"], "not a known CRS"),
        (["--window-layer", "zones", "--out", "city.gpkg"], "not a folder"),
    ],
)
def test_a_refusal_is_one_line_and_names_the_option(run, options, message):
    status, _, err = run("intensity", "crimes é.csv", "city.gpkg", "1", "--variance", "poisson", *options)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
