import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geospps as gs


def brute_force_k(xy, intensity, radii, overlap):
    shifts = xy[:, None] - xy
    distances = np.hypot(*shifts.transpose(2, 0, 1))
    i, j = np.nonzero((distances > 0) & (distances <= max(radii)))
    weights = 1 / (intensity[i] * intensity[j] * overlap(shifts[i, j]))
    return [weights[distances[i, j] <= radius].sum() for radius in radii]


@given(st.integers(0, 10**6), st.floats(0.2, 5), st.floats(0.01, 0.8))
def test_k_in_a_rectangle_is_the_sum_over_all_pairs(seed, width, reach):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1, (120, 2)) * (width, 1)
    xy[100:] = xy[:20]
    intensity, radii = random.uniform(50, 150, 120), random.uniform(0, reach * min(width, 1), 6)
    expected = brute_force_k(
        xy, intensity, radii, lambda shifts: np.prod((width, 1) - np.abs(shifts), axis=1)
    )
    k = gs.k_function(gs.PointPattern(xy, (0, 0, width, 1)), radii, intensity=intensity)
    np.testing.assert_allclose(k, expected, rtol=1e-9)
    np.testing.assert_array_equal(k.index, radii)


def test_k_with_holes_and_parts_uses_the_true_overlap(islands):
    pattern = gs.simulate.poisson(0.015, islands)

    def overlap(shifts):
        return np.array([(islands & shapely.affinity.translate(islands, *shift)).area for shift in shifts])

    expected = brute_force_k(pattern.xy, np.full(len(pattern), len(pattern) / islands.area), [8, 20], overlap)
    np.testing.assert_allclose(gs.k_function(pattern, [8, 20]), expected, rtol=1e-3)


def test_an_intensity_may_be_a_fit_a_raster_or_a_function(forest, forest_fit):
    trees, raster = forest[0], forest_fit.predict()
    expected = gs.k_function(trees, [30], intensity=forest_fit)
    for intensity in (raster, lambda x, y: raster.sample(np.column_stack([x, y]))):
        np.testing.assert_allclose(gs.k_function(trees, [30], intensity=intensity), expected)
    half = gs.PointPattern(trees.xy[::2], trees.window)
    np.testing.assert_allclose(*(gs.k_function(half, [30], intensity=each) for each in (forest_fit, raster)))


def test_the_pair_correlation_of_thomas_clusters_is_its_formula():
    pattern = gs.simulate.thomas(60, (0, 0, 20, 20), parent_intensity=10, scale=0.05)
    r = np.array([0.02, 0.05, 0.1, 0.3])
    expected = 1 + np.exp(-(r**2) / 0.01) / (0.1 * np.pi)
    np.testing.assert_allclose(gs.pair_correlation(pattern, r), expected, rtol=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": [-1]}, "distances"),
        ({"intensity": 0}, "must be positive"),
        ({"intensity": [1, 2]}, "3,604 numbers"),
    ],
)
def test_bad_arguments_are_named(forest, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.k_function(forest[0], **options)


def test_past_the_limit_on_pairs_k_comes_from_a_subsample_and_says_so():
    pattern = gs.simulate.thomas(40_000, (0, 0, 1, 1), parent_intensity=200, scale=0.01)
    with pytest.warns(gs.DataWarning, match="K comes from .* of the locations"):
        rough = gs.k_function(pattern, [0.02, 0.05], max_pairs=1_000_000)
    np.testing.assert_allclose(rough, gs.k_function(pattern, [0.02, 0.05]), rtol=0.05)
