import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import geospps as gs

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

SQUARE = (0, 0, 1, 1)


def fit(pattern, formula, variance="poisson"):
    return gs.fit_intensity(pattern, formula, variance=variance, resolution=1 / 64)


def test_the_residual_map_is_the_kernel_sum_less_the_fitted_intensity():
    from scipy.special import ndtr

    pattern = gs.simulate.poisson(lambda x, y: 3000 * x, SQUARE)
    at = (np.array([[3, 60], [32, 32], [63, 10]]) + 0.5) / 64
    kernels = np.exp(-((at[:, None] - pattern.xy) ** 2).sum(axis=2) / 0.02) / (0.02 * np.pi)
    expected = kernels.sum(axis=1) / (ndtr((1 - at) / 0.1) - ndtr(-at / 0.1)).prod(axis=1) - len(pattern)
    np.testing.assert_allclose(fit(pattern, "1").residual_map(bandwidth=0.1).sample(at), expected, atol=15)


def test_the_envelope_holds_its_level_for_independent_events():
    p_values = []
    for seed in range(40):
        table = fit(gs.simulate.poisson(150, SQUARE, seed=seed), "1").k_envelope(
            simulations=19, alpha=0.2, seed=seed
        )
        inside = table["observed"].between(table["lower"], table["upper"]).all()
        assert inside == (table.attrs["p_value"] > 0.2)
        p_values.append(table.attrs["p_value"])
    # Uniform p-values have a mean of 0.525 here, with a standard error of 0.046.
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.14)


def test_clusters_leave_the_poisson_envelope_and_not_their_own():
    clustered = fit(gs.simulate.thomas(3000, SQUARE, parent_intensity=80, scale=0.02), "1")
    assert clustered.k_envelope(simulations=39, max_events=600).attrs["p_value"] == 1 / 40
    assert clustered.with_variance("auto").k_envelope(simulations=39, max_events=600).attrs["p_value"] > 0.05


def test_the_envelope_of_events_at_addresses_lies_close_around_their_k():
    from scipy.spatial import KDTree

    random, ratios, p_values = np.random.default_rng(0), [], []
    for _ in range(5):
        addresses = random.random((300, 2))
        xy = addresses[KDTree(addresses).query(random.random((500, 2)))[1]]
        table = fit(gs.PointPattern(xy, SQUARE), "1", "auto").k_envelope(simulations=39)
        repeats = (np.sum((xy[:, None] == xy).all(axis=2)) - 500) / 500**2
        plain = gs.k_function(gs.PointPattern(xy, SQUARE), table.index.to_numpy())
        np.testing.assert_allclose(table["observed"], np.ravel(plain) + repeats, rtol=0.01)
        ratios.append(table["simulated"] / table["observed"])
        p_values.append(table.attrs["p_value"])
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.1)
    assert np.median(p_values) > 0.2


def test_the_scores_are_scikit_learns_auc_and_a_plain_share(forest, forest_fit):
    ground = forest_fit.predict(resolution=2.5).values.ravel()
    at_trees = forest_fit.predict(forest[0])
    scores = forest_fit.scores()
    assert scores["auc"] == pytest.approx(
        roc_auc_score(np.arange(83_604) < 3604, np.r_[at_trees, ground]), abs=1e-5
    )
    assert scores["top_5_percent"] == pytest.approx(np.mean(at_trees > np.quantile(ground, 0.95)), abs=1e-3)


def test_a_flat_map_scores_as_chance_does():
    np.testing.assert_allclose(fit(gs.simulate.poisson(100, SQUARE), "1").scores(), [0.5, 0.05, 0.5, 0.05])


def test_with_poisson_errors_the_criterion_is_aic_and_the_true_model_wins():
    pattern = gs.simulate.poisson(lambda x, y: 1000 * np.exp(2 * x), SQUARE)
    table = gs.compare_models([fit(pattern, formula) for formula in ("1", "x", "y")])
    assert table.index[0] == "x"
    assert table.loc["1", "cic"] == pytest.approx(2 - 2 * len(pattern) * (np.log(len(pattern)) - 1))
    assert (table["excess"][1:] > 2 * table["excess_se"][1:]).all()
    assert (table["held_out"] < table["log_likelihood"]).all()


def test_clusters_fool_aic_into_a_spline_but_not_the_criterion_or_the_blocks():
    chosen = []
    for seed in range(8):
        pattern = gs.simulate.thomas(2000, SQUARE, parent_intensity=100, scale=0.015, seed=seed)
        table = gs.compare_models(
            {"flat": fit(pattern, "1", "auto"), "wavy": fit(pattern, "bs(x, df=4) + bs(y, df=4)", "auto")}
        )
        aic = table["terms"] - table["log_likelihood"]
        chosen.append([each.idxmin() == "flat" for each in (aic, table["cic"], table["excess"])])
    by_aic, by_criterion, by_blocks = np.mean(chosen, axis=0)
    assert by_aic == 0
    assert min(by_criterion, by_blocks) >= 0.75


def test_fits_of_other_events_cannot_be_compared():
    with pytest.raises(gs.InputError, match="not of the same events"):
        gs.compare_models([fit(gs.simulate.poisson(rate, SQUARE), "1") for rate in (100, 300)])


def test_the_sheet_has_a_titled_and_captioned_panel_for_each_check(forest_fit):
    figure = forest_fit.diagnose()
    titles = [panel.get_suptitle() for panel in figure.subfigs if panel.axes]
    assert titles == [
        "Residuals",
        "Clustering",
        "Ranking of places",
        "The effect of elev",
        "The effect of grad",
    ]
    assert all(panel.get_supxlabel().endswith(".") for panel in figure.subfigs if panel.axes)
    assert figure not in map(plt.figure, plt.get_fignums())


@pytest.mark.parametrize("name", ["plot_residual_map", "plot_scores", "plot_effects"])
def test_plots_draw_on_the_axes_that_they_are_given(forest_fit, name):
    figure, ax = plt.subplots()
    assert getattr(forest_fit, name)(ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    plt.close(figure)
