import numpy as np
import pytest
from scipy.special import erf

import geospps as gs
from geospps.geometry.grid import Grid
from geospps.variance.sandwich import mean_between_cells, pair_integral

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")


def gaussian_between_intervals(lags, step, deviation):
    """The mean of exp(−t²/2σ²) between two intervals of length `step`, `lags` steps apart."""

    def twice_integrated(t):
        z = t / (deviation * np.sqrt(2))
        return deviation**2 * (np.sqrt(np.pi) * z * erf(z) + np.exp(-(z**2)))

    t = lags * step
    return (twice_integrated(t + step) - 2 * twice_integrated(t) + twice_integrated(t - step)) / step**2


@pytest.mark.parametrize("scale", [0.01, 0.3, 1, 4, 40])
def test_g_is_averaged_over_pairs_of_cells_however_small_the_clusters(scale):
    means = mean_between_cells(
        lambda r: np.exp(-(r**2) / (4 * scale**2)), scale, Grid(0, 0, 1, 1.5, 40, 40), 30, 30
    )
    rows, columns = (gaussian_between_intervals(np.arange(31), step, np.sqrt(2) * scale) for step in (1.5, 1))
    np.testing.assert_allclose(means, np.outer(rows, columns), atol=0.005 * means.max())


def test_the_fft_gives_the_double_sum(islands):
    score = gs.fit_intensity(
        gs.simulate.poisson(0.1, islands), "x + y", variance="poisson", resolution=0.95
    )._score
    rows, columns = np.divmod(score.cells.numbers, score.cells.grid.columns)
    along = gaussian_between_intervals(np.arange(200), 0.95, np.sqrt(2) * 3)
    fields = score.cell_rows * score.expected[:, None]
    expected = sum(
        np.outer(field, (along[abs(rows - row)] * along[abs(columns - column)]) @ fields)
        for row, column, field in zip(rows, columns, fields, strict=True)
    )
    found = pair_integral(score, lambda r: np.exp(-(r**2) / 36), 3)
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize(
    ("process", "truth"),
    [("thomas", {"parent_intensity": 8, "scale": 0.06}), ("lgcp", {"variance": 1, "scale": 0.1})],
)
def test_minimum_contrast_recovers_the_clustering(process, truth):
    pattern = getattr(gs.simulate, process)(60, (0, 0, 20, 20), **truth)
    variance = {"thomas": gs.Thomas, "lgcp": gs.LGCP}[process](max_distance=0.4)
    fitted = gs.fit_intensity(pattern, "1", variance=variance).variance.params
    np.testing.assert_allclose(fitted[list(truth)], list(truth.values()), rtol=0.15)


def test_giving_each_event_three_times_leaves_the_errors_as_they_were():
    once = gs.simulate.thomas(500, (0, 0, 2, 2), parent_intensity=100, scale=0.02)
    thrice = gs.PointPattern(np.repeat(once.xy, 3, axis=0), once.window)
    fits = [gs.fit_intensity(each, "x", variance=gs.Thomas(max_distance=0.1)) for each in (once, thrice)]
    np.testing.assert_allclose(fits[1].bse, fits[0].bse, rtol=0.01)
    assert any("repeat an earlier location" in note for note in fits[1].notes)


@pytest.mark.parametrize("variance", ["auto", "thomas", "lgcp"])
def test_evenly_spaced_events_get_poisson_errors_and_a_note(variance):
    lattice = np.mgrid[0.5:30, 0.5:30].reshape(2, -1).T + np.random.default_rng(0).uniform(
        -0.2, 0.2, (900, 2)
    )
    fit = gs.fit_intensity(gs.PointPattern(lattice, (0, 0, 30, 30)), "x", variance=variance)
    np.testing.assert_allclose(fit.bse, fit.with_variance("poisson").bse)
    assert any("no clustering" in note for note in fit.notes)


def test_a_search_that_ends_at_its_limit_says_so():
    pattern = gs.simulate.thomas(2000, (0, 0, 1, 1), parent_intensity=5, scale=0.1)
    fit = gs.fit_intensity(pattern, "1", variance=gs.Thomas(max_distance=0.02))
    assert any("ended at its limit" in note for note in fit.notes)
