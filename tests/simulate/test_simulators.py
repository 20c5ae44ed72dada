"""Means over replicates against theory, to within four Monte Carlo errors."""

import numpy as np
import pytest
import shapely
from scipy.integrate import quad
from scipy.special import gamma, kv

import geospps as gs

RADII = np.array([1.5, 4, 9])
PROCESSES = {
    "poisson": ({}, lambda r: 1),
    "thomas": ({"parent_intensity": 0.02, "scale": 1.5}, lambda r: 1 + np.exp(-(r**2) / 9) / (0.18 * np.pi)),
    "lgcp": ({"variance": 0.8, "scale": 3}, lambda r: np.exp(0.8 * np.exp(-r / 3))),
}


def slope(x, y):
    return 0.05 + x / 400


def assert_mean(draws, expected):
    draws = np.asarray(draws, dtype=float)
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) < 4 * error).all()
    assert (error < 0.05 * np.abs(expected).max()).all()


@pytest.mark.parametrize("name", PROCESSES)
def test_counts_and_k_match_theory_in_a_window_with_holes_and_parts(islands, name):
    options, g = PROCESSES[name]
    window = gs.PointPattern([(1, 1)], islands).window
    patterns = [getattr(gs.simulate, name)(slope, window, **options, seed=seed) for seed in range(80)]
    assert all(shapely.intersects_xy(islands, *pattern.xy.T).all() for pattern in patterns)
    counts = [[shapely.intersects_xy(part, *each.xy.T).sum() for part in islands.geoms] for each in patterns]
    assert_mean(counts, [part.area * slope(part.centroid.x, 0) for part in islands.geoms])
    theory = np.array([quad(lambda r: 2 * np.pi * r * g(r), 0, radius)[0] for radius in RADII])
    assert_mean([gs.k_function(each, RADII, intensity=slope) / theory for each in patterns], 1)


@pytest.mark.parametrize("name", PROCESSES)
def test_the_seed_alone_decides_the_pattern(name):
    def draw(seed):
        return getattr(gs.simulate, name)(0.3, (0, 0, 30, 30), **PROCESSES[name][0], seed=seed).xy

    np.testing.assert_array_equal(draw(5), draw(np.random.default_rng(5)))
    assert not np.array_equal(draw(5), draw(6))


@pytest.mark.parametrize(("smoothness", "scale"), [(0.5, 0.1), (1, 0.05), (2.5, 0.4)])
def test_fields_have_the_matern_covariance(smoothness, scale):
    window = gs.PointPattern([(1, 1)], (0, 0, 2, 1)).window
    options = {"variance": 2, "scale": scale, "smoothness": smoothness, "mean": 3, "resolution": 0.04}
    fields = np.array([gs.simulate.gaussian_field(window, **options, seed=n).values - 3 for n in range(600)])
    assert_mean((fields**2).mean(axis=(1, 2)), 2)
    for down, across in [(0, 1), (3, 4), (0, 45)]:
        x = np.hypot(down, across) * 0.04 / scale
        products = fields[:, down:, across:] * fields[:, : 25 - down, : 50 - across]
        assert_mean(
            2 + products.mean(axis=(1, 2)),
            2 + 2 ** (2 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x),
        )


@pytest.mark.filterwarnings("ignore::geospps.DataWarning")
@pytest.mark.parametrize("variance", ["poisson", "thomas", "lgcp", "auto", "bootstrap"])
def test_a_fit_simulates_patterns_whose_slopes_scatter_as_its_errors_say(variance):
    pattern = gs.simulate.thomas(lambda x, y: 800 * np.exp(x), (0, 0, 1, 1), parent_intensity=120, scale=0.03)
    fit = gs.fit_intensity(pattern, "x", variance=variance, resolution=1 / 32)
    draws = [fit.simulate(seed=seed) for seed in range(300)]
    assert_mean([len(each) for each in draws], len(pattern))
    scores = [(each.xy[:, 0] - pattern.xy[:, 0].mean()).sum() for each in draws]
    spread = np.std(scores) * fit.with_variance("poisson").bse["x"] ** 2
    assert spread == pytest.approx(
        fit.with_variance("auto" if variance == "bootstrap" else variance).bse["x"], rel=0.15
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.simulate.poisson(lambda x, y: x - 0.5, (0, 0, 1, 1)), "negative"),
        (lambda: gs.simulate.poisson(1, (0, 0, 1e6, 1e6)), "limit"),
        (lambda: gs.simulate.thomas(1, (0, 0, 1, 1), parent_intensity=0, scale=1), "parent_intensity"),
        (lambda: gs.simulate.gaussian_field((0, 0, 1, 1), scale=1, resolution=1e-6), "max_cells"),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()
