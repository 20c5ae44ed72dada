import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from scipy import stats

import geospps as gs

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

PAPER = [0.017, 2.12]


def errors(fit, **options):
    return fit.with_variance(gs.BlockBootstrap((200, 100), **options)).bse.to_numpy()


def test_both_uncorrected_forms_give_the_papers_table_4(forest_fit):
    np.testing.assert_allclose(errors(forest_fit, corrected=False)[1:], PAPER, rtol=0.1)
    np.testing.assert_allclose(
        errors(forest_fit, corrected=False, thinnings=100, resamples=999)[1:], PAPER, rtol=0.1
    )


def test_resampling_converges_to_the_closed_form(forest):
    trees, layers = forest
    fits = [
        gs.fit_intensity(trees, "elev + grad", layers, variance="poisson", seed=seed) for seed in range(4)
    ]
    limit = errors(fits[0], corrected=False)
    gaps = [
        np.sqrt(
            np.mean(
                [(errors(fit, corrected=False, thinnings=k, resamples=b) / limit - 1) ** 2 for fit in fits]
            )
        )
        for k, b in [(2, 20), (20, 200), (200, 1000)]
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 0.005


def test_the_corrected_form_is_its_formula_in_a_window_with_a_hole():
    window = shapely.box(0, 0, 4, 2.5) - shapely.box(1.25, 1.25, 1.75, 1.75)
    pattern = gs.simulate.thomas(lambda x, y: 60 * np.exp(x / 4), window, parent_intensity=6, scale=0.08)
    fit = gs.fit_intensity(pattern, "x", variance=gs.BlockBootstrap(1), resolution=1 / 128)

    def rows(xy):
        z = np.column_stack([np.ones(len(xy)), xy[:, 0]])
        return z, np.exp(z @ fit.params) * shapely.intersects_xy(window, *xy.T)

    corners = [(x, y) for x in range(4) for y in range(3)]
    donors = [corner for corner in corners if corner[1] < 2 and corner != (1, 1)]
    k, excess = len(donors), np.zeros((2, 2))
    for recipient in corners:
        moved = []
        for donor in donors:
            xy = pattern.xy[(np.floor(pattern.xy) == donor).all(axis=1)]
            z, intensity = rows(xy - donor + recipient)
            moved.append(z * (intensity / rows(xy)[1])[:, None])
        every = np.vstack(moved)
        excess += (
            np.cov([t.sum(axis=0) for t in moved], rowvar=False, ddof=0) - (k - 1) / k**2 * every.T @ every
        )
    inverse = fit.with_variance("poisson").cov_params().to_numpy()
    np.testing.assert_allclose(
        fit.cov_params(), inverse + inverse @ excess @ inverse * k / (k - 1), rtol=0.01
    )
    np.testing.assert_allclose(fit.conf_int().upper - fit.params, stats.t.ppf(0.975, k - 1) * fit.bse)


def test_the_unit_of_a_layer_does_not_change_the_bootstrap(forest):
    trees, layers = forest
    metres, millimetres = (
        gs.fit_intensity(trees, f"I({n} * elev) + grad", layers, variance="bootstrap") for n in (1, 1000)
    )
    np.testing.assert_allclose(millimetres.bse * [1, 1000, 1], metres.bse, rtol=1e-6)


@pytest.mark.parametrize("scale", [0.01, 0.04])
def test_default_blocks_outgrow_the_clusters_and_give_the_true_error(scale):
    pattern = gs.simulate.thomas(1000, (0, 0, 4, 4), parent_intensity=100, scale=scale)
    fit = gs.fit_intensity(pattern, "1", variance="bootstrap")
    assert fit.variance.params["width"] > 2 * 3.5 * scale
    assert fit.variance.params["donors"] >= 9
    assert fit.bse.iloc[0] == pytest.approx(np.sqrt(11 / 16_000), rel=0.3)


def test_blocks_follow_the_coast_and_are_plotted_and_exported(islands, tmp_path):
    fit = gs.fit_intensity(gs.simulate.poisson(0.3, islands), "x", variance=gs.BlockBootstrap(10))
    blocks = fit.variance.blocks
    assert blocks.area.sum() == pytest.approx(islands.area)
    assert (np.isclose(blocks.area, 100) == blocks["donor"]).all()
    assert blocks["events"].sum() == len(fit.pattern)
    assert len(gpd.read_file(fit.export(tmp_path) / "blocks.gpkg")) == len(blocks)
    ax = fit.variance.plot()
    assert ax.child_axes[0].get_ylabel() == "events in each whole block"
    plt.close(ax.figure)
    fit.with_variance("poisson").export(tmp_path)
    assert not list(tmp_path.glob("blocks*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 2000}, "larger than the window"),
        ({"block": (900, 400)}, "1 whole block .* too few"),
        ({"block": 1}, "larger block"),
        ({"block": -5}, "positive"),
        ({"block": (1, 2, 3)}, "one side or"),
        ({"thinnings": 10}, "corrected=False"),
    ],
)
def test_impossible_blocks_are_refused(forest_fit, options, message):
    with pytest.raises(gs.InputError, match=message):
        forest_fit.with_variance(gs.BlockBootstrap(**options))


@pytest.mark.parametrize(
    ("block", "message"), [((500, 250), "only 4 whole blocks"), (20, "smaller than the clusters")]
)
def test_doubtful_blocks_are_noted(forest_fit, block, message):
    with pytest.warns(gs.DataWarning, match=message):
        fit = forest_fit.with_variance(gs.BlockBootstrap(block))
    assert np.isfinite(fit.conf_int()).all(axis=None)
    assert not any(message in note for note in fit.with_variance("thomas").notes)


def test_a_wild_intensity_is_noted_and_cannot_be_thinned():
    fit = gs.fit_intensity(
        gs.simulate.poisson(lambda x, y: 2 * np.exp(10 * x), (0, 0, 1, 1)), "x", variance="bootstrap"
    )
    assert any("varies so widely" in note for note in fit.notes)
    with pytest.raises(gs.InputError, match="Thinning to the lowest intensity would keep"):
        fit.with_variance(gs.BlockBootstrap(corrected=False))


@pytest.mark.parametrize("events", [2, 3, 5, 12])
def test_a_handful_of_events_never_gives_nan(events):
    fit = gs.fit_intensity(
        gs.PointPattern(np.random.default_rng(events).random((events, 2)), (0, 0, 1, 1)), "x"
    )
    assert any("intervals are rough" in note for note in fit.notes)
    with pytest.warns(gs.DataWarning, match="Left out 'bootstrap'.*needs 20"):
        table = fit.compare_variances()
    assert np.isfinite(table).all(axis=None)
    assert list(table["std_error"].columns) == ["poisson", "thomas", "lgcp", "auto"]


def test_the_comparison_holds_each_variances_errors(forest_fit):
    table = forest_fit.compare_variances({"near": gs.Thomas(max_distance=100), "blocks": "bootstrap"})
    np.testing.assert_allclose(table["std_error", "blocks"], forest_fit.with_variance("bootstrap").bse)
    np.testing.assert_allclose(table["times_poisson", "near"], [8.70, 8.72, 9.90], rtol=0.01)


def test_in_a_slightly_turned_plot_the_default_blocks_beat_those_laid_from_the_corner():
    window = shapely.affinity.rotate(shapely.box(0, 0, 2, 1), 1)
    fit = gs.fit_intensity(
        gs.simulate.thomas(500, window, parent_intensity=25, scale=0.04), "1", variance="bootstrap"
    )
    from_corner = fit.with_variance(gs.BlockBootstrap(tuple(fit.variance.params[["width", "height"]])))
    assert fit.variance.params["donors"] > from_corner.variance.params["donors"]


def test_events_that_lie_mostly_outside_the_whole_blocks_are_noted():
    pattern = gs.simulate.poisson(lambda x, y: 50 * np.exp(4 * x), (0, 0, 1, 1))
    with pytest.warns(gs.DataWarning, match="hold only .* of the events"):
        gs.fit_intensity(pattern, "x", variance=gs.BlockBootstrap((0.6, 0.1)))


def test_giving_each_event_three_times_leaves_the_corrected_errors_as_they_were():
    once = gs.simulate.thomas(
        lambda x, y: 200 * np.exp(3 * x), (0, 0, 1, 1), parent_intensity=100, scale=0.01
    )
    thrice = gs.PointPattern(np.repeat(once.xy, 3, axis=0), once.window)
    fits = [gs.fit_intensity(each, "x", variance=gs.BlockBootstrap(0.2)) for each in (once, thrice)]
    # Two thirds of the Poisson term is now summed over the events, where it was integrated.
    inverse, z = (
        fits[0].with_variance("poisson").cov_params(),
        np.column_stack([np.ones(len(once)), once.xy[:, 0]]),
    )
    summed = inverse.to_numpy() @ z.T @ z @ inverse.to_numpy()
    np.testing.assert_allclose(
        fits[1].cov_params(), fits[0].cov_params() + 2 / 3 * (summed - inverse), rtol=1e-6
    )


def test_two_small_plots_far_apart_get_blocks_and_the_default_says_that_it_is_blind():
    plots = shapely.box(0, 0, 10, 10) | shapely.box(2000, 2000, 2010, 2010)
    with pytest.warns(gs.DataWarning, match="so small a part of the window's bounds"):
        fit = gs.fit_intensity(gs.simulate.poisson(2, plots), "1", resolution=5)
    assert fit.with_variance(gs.BlockBootstrap(5)).variance.params["donors"] == 8
