"""Plots, what a notebook shows, and the report."""

import base64
import inspect
import io
import re
from html import escape

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm, to_rgba

import geospps as gs
from data_adapters.maps import RasterMap, draw, static
from tests.storage import models


def pictures(html):
    encoded = re.findall(r'<img [^>]*src="data:image/png;base64,([^"]+)"', html)
    return [plt.imread(io.BytesIO(base64.b64decode(each))) for each in encoded]


def share_of(picture, color):
    return (np.abs(picture - to_rgba(color)).max(axis=2) < 0.02).mean()


def test_a_raster_shows_its_facts_and_its_picture_and_leaves_no_figure():
    values = np.kron([[1, 2], [2, np.nan]], np.ones((12, 16)))
    html = models.layer(values, "<depth>", "m")._repr_html_()
    for fact in ("&lt;depth&gt;", "24 × 32 cells of 25 × 25 m", "1 to 2 m", "192 cells", "EPSG:32610"):
        assert fact in html
    (picture,) = pictures(html)
    low, high = (share_of(picture, plt.get_cmap("viridis")(end)) for end in (0.0, 1.0))
    assert high == pytest.approx(2 * low, rel=0.1) and low > 0.1
    assert not plt.get_fignums()


def test_a_pattern_shows_its_facts_and_notes():
    xy = np.vstack([models.PLACES, models.PLACES[:1], [(0, 1)]])
    html = gs.PointPattern(xy, models.OUTLINE)._repr_html_()
    assert "5 at 4 locations" in html and "Dropped 1 event outside" in html
    assert len(pictures(html)) == 1


def test_nothing_to_draw_is_no_error():
    for empty in (gs.simulate.poisson(1e-12, models.OUTLINE), models.layer(np.full((2, 2), np.nan), "gap")):
        assert len(pictures(empty._repr_html_())) == 1


@pytest.mark.parametrize(
    ("name", "legend"),
    [
        ("intensity", "intensity (events per ha)"),
        ("semiparametric", "intensity (events per ha)"),
        ("density", "intensity (events per ha)"),
        ("areal", "fitted crimes per unit of people"),
        ("random_effects", "fitted crimes per unit of people"),
        ("kriging", "np.log(lead)"),
    ],
)
def test_a_fit_draws_on_the_given_axes_with_its_units(name, legend):
    _, (left, right) = plt.subplots(1, 2)
    assert models.fitted(name).plot(ax=right) is right
    assert (right.get_xlabel(), right.child_axes[0].get_ylabel()) == ("x (m)", legend)
    assert right.has_data() and not left.has_data() and len(plt.get_fignums()) == 1


@pytest.mark.parametrize("name", models.MAKERS)
def test_every_plot_method_takes_axes(name):
    fit = models.fitted(name)
    methods = [getattr(fit, each) for each in dir(fit) if each.startswith("plot")]
    assert methods and all("ax" in inspect.signature(method).parameters for method in methods)


def test_several_axes_are_refused():
    with pytest.raises(gs.InputError, match="one matplotlib Axes"):
        models.events().plot(plt.subplots(1, 2)[1])


def test_classes_have_a_legend_of_names_in_the_colours_of_the_map():
    raster = gs.Raster(
        [[11, 82], [np.nan, 5]], (1, 0, 0, 0, -1, 2), classes={11: "water", 82: "crops", 3: "ice"}
    )
    ax = raster.plot()
    legend, image = ax.get_legend(), ax.images[0].get_array()
    assert [text.get_text() for text in legend.get_texts()] == ["5", "water", "crops"]
    shown = [image[1, 1], image[0, 0], image[0, 1]]
    np.testing.assert_allclose(
        [255 * np.array(patch.get_facecolor()) for patch in legend.get_patches()], shown
    )
    assert image[1, 0, 3] == 0


def test_a_large_raster_is_thinned_in_place(monkeypatch):
    monkeypatch.setattr(static, "MOST_PIXELS", 10)
    raster = models.layers()["height"]
    image = raster.plot().images[0]
    assert image.get_array().shape == (6, 8) and tuple(image.get_extent()) == (0, 32, 24, 0)


def test_colours_are_logarithmic_for_a_few_peaks_and_not_for_a_few_pits():
    peaks = np.geomspace(1, 1000, 768).reshape(24, 32)
    norms = [draw([RasterMap("a", models.layer(each, "a"))]).images[0].norm for each in (peaks, 1001 - peaks)]
    assert [isinstance(norm, LogNorm) for norm in norms] == [True, False]


@pytest.mark.parametrize("name", ["intensity", "kriging", "random_effects"])
def test_the_report_holds_everything_and_links_to_nothing(name, tmp_path):
    fit = models.fitted(name)
    html = (fit.export(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert fit._repr_html_() in html and all(escape(note) in html for note in fit.notes)
    assert not re.findall(r'<script|<link|href=|url\(|src="(?!data:)', html)
    assert len(pictures(html)) == 2
    assert np.ptp(pictures(html)[0][..., :3], axis=2).mean() > 0.1
    assert not plt.get_fignums()


def test_checks_that_the_data_cannot_give_do_not_stop_the_export(tmp_path, monkeypatch):
    def refuse(_):
        raise gs.InputError("There are too few events.")

    fit = models.fitted("intensity")
    monkeypatch.setattr(type(fit), "diagnose", refuse)
    assert "too few events" in (fit.export(tmp_path) / "report.html").read_text(encoding="utf-8")


def test_samples_are_exported_in_the_colours_of_the_kriged_map(tmp_path):
    folder = models.kriging("value").export(tmp_path)
    stops = [
        float(each) for each in re.findall(r'<item value="([^"]+)"', (folder / "prediction.qml").read_text())
    ]
    edges = [float(each) for each in re.findall(r'&lt;= ([^"]+)"', (folder / "samples.qml").read_text())]
    np.testing.assert_allclose(edges, np.linspace(stops[0], stops[-1], 10)[1:-1])
