"""What the package returns can be handed back to it, and keeps its meaning."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geospps as gs
from tests.storage import models

pytestmark = [
    pytest.mark.filterwarnings("ignore::geospps.DataWarning"),
    pytest.mark.usefixtures("bare_reports"),
]

FOOT = 0.3048
IN_FEET = "+proj=utm +zone=10 +datum=WGS84 +units=ft"


@pytest.fixture(scope="module")
def fit():
    return models.intensity("wet", variance="poisson")


def test_a_window_serves_as_polygons_with_its_crs(fit):
    window, events = fit.pattern.window, len(fit.pattern)
    assert gs.grid_cells(window, 100).crs == window.crs
    assert gs.count_points(fit.pattern.points.to_crs(4326), window).item() == events
    assert fit.expected_counts(window)["expected"].item() == pytest.approx(events)


def test_a_pattern_of_a_layer_with_no_crs_does_not_borrow_that_of_other_layers(fit):
    planar = gs.PointPattern(
        fit.pattern.points.set_crs(None, allow_override=True), fit.pattern.window.polygon
    )
    for call in (fit.predict, lambda points: gs.count_points(points, models.town())):
        with pytest.raises(gs.InputError, match="CRS"):
            call(planar)


def test_a_map_per_hectare_is_the_same_intensity(fit):
    pattern, hectares = fit.pattern, fit.predict(per="ha")
    assert_allclose(
        gs.k_function(pattern, [50], intensity=hectares), gs.k_function(pattern, [50], intensity=fit)
    )
    assert_allclose(
        gs.simulate.poisson(hectares, pattern.window).xy, gs.simulate.poisson(fit, pattern.window).xy
    )


def test_a_fit_in_metres_serves_a_pattern_in_feet(fit):
    feet = gs.PointPattern(fit.pattern.points, gs.read_polygons(fit.pattern.window).to_crs(IN_FEET))
    in_metres = gs.k_function(fit.pattern, [50], intensity=fit).item()
    for intensity in (fit, fit.predict()):
        assert gs.k_function(feet, [50 / FOOT], intensity=intensity).item() * FOOT**2 == pytest.approx(
            in_metres, rel=1e-4
        )
    assert len(gs.simulate.poisson(fit, feet.window)) == pytest.approx(len(feet), abs=4 * len(feet) ** 0.5)


def test_a_density_of_other_events_is_read_from_its_map(fit):
    density = gs.fit_density(fit.pattern, bandwidth=150)
    other = gs.PointPattern(fit.pattern.xy[::-1], fit.pattern.window)
    assert_allclose(
        gs.k_function(other, [50], intensity=density),
        gs.k_function(fit.pattern, [50], intensity=density.predict()),
    )


def test_exported_events_and_samples_keep_their_columns(fit, tmp_path):
    events = gpd.read_file(fit.export(tmp_path / "events") / "events.gpkg")
    assert list(events["year"]) == list(fit.pattern.points["year"])
    given = models.samples().assign(z="top soil").set_axis([f"s{number}" for number in range(70)])
    folder = gs.fit_kriging(given, "value", fit.pattern.window, resolution=50).export(tmp_path / "samples")
    samples = gpd.read_file(folder / "samples.gpkg").set_index("index")
    assert_allclose(samples["observed"], given["value"][samples.index])
    assert (samples["z_input"] == "top soil").all()


def test_an_areal_map_of_rates_is_an_intensity_in_its_unit(fit):
    areal = gs.fit_areal(models.town(), "crimes ~ 1", smoothing=5)
    plain, hectares = (areal.predict(resolution=50, per=per) for per in (None, "ha"))
    assert_allclose(*(gs.k_function(fit.pattern, [50], intensity=each) for each in (plain, hectares)))


def test_a_series_of_intensities_is_matched_to_the_events_by_its_index(fit):
    values = pd.Series(fit.predict(fit.pattern), fit.pattern.points.index)
    assert_allclose(
        *(gs.k_function(fit.pattern, [50], intensity=each) for each in (fit, values.sort_values()))
    )
    with pytest.warns(gs.DataWarning, match="only 600 m across"):
        gs.k_function(fit.pattern, [700])


def test_as_many_other_events_are_not_the_same_events(fit):
    xy, window = fit.pattern.xy[: len(fit.pattern) // 2 * 2], fit.pattern.window
    halves = [
        gs.fit_intensity(gs.PointPattern(each, window), "1", variance="poisson", resolution=50)
        for each in np.split(xy, 2)
    ]
    with pytest.raises(gs.InputError, match="not of the same events"):
        gs.compare_models(halves)
