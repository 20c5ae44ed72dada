import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.special import expit

import geospps as gs
from geospps.kriging import fit as fit_module
from geospps.kriging.covariance import Matern
from geospps.kriging.likelihoods import pairwise
from tests.kriging import reference

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

AT = np.random.default_rng(1).random((1000, 2))
WEIGHABLE = ["vecchia", "pairwise", "pairwise-conditional", "pairwise-difference", "univariate"]


@pytest.fixture(scope="module")
def plain(biased, square):
    return gs.fit_kriging(biased, "value", square)


def misses(fit, field):
    return fit.predict(AT) - 4 - field.sample(AT)


def weighted(samples, window, *intensity, likelihood="auto", **options):
    sampling = gs.InverseIntensity(*intensity, **options)
    return gs.fit_kriging(samples, "value", window, likelihood=likelihood, sampling=sampling)


@pytest.mark.parametrize("likelihood", ["exact", "pairwise"])
@pytest.mark.parametrize(("formula", "side"), [("value", "high"), ("-value", "low")])
def test_a_plain_fit_says_that_the_sites_are_preferential(biased, square, formula, side, likelihood):
    with pytest.warns(gs.DataWarning, match=f"favour {side} values.*sampling='tilt'"):
        fit = gs.fit_kriging(biased, formula, square, likelihood=likelihood)
    assert abs(fit.preference.coefficient) == pytest.approx(1, abs=0.35)


def test_the_test_of_the_sites_is_near_standard_normal_without_a_preference(field, square):
    draws = (
        gs.simulate.preferential_sample(field, 60, preference=0, nugget=0.1, seed=seed) for seed in range(40)
    )
    z = np.array([gs.fit_kriging(sites, "value", square).preference.z for sites in draws])
    assert abs(z.mean()) < 0.5
    assert 0.6 < z.std() < 1.5


@pytest.mark.parametrize("dense_up_to", [1000, 10])
def test_the_z_given_the_sites_is_standard_normal_however_they_cluster(square, dense_up_to, monkeypatch):
    random, model = np.random.default_rng(0), Matern(1.0, 0.08, 0.1)
    xy = np.vstack([random.random((20, 2)), random.normal(0.3, 0.03, (60, 2))])
    monkeypatch.setattr(fit_module, "EXACT_BY_DEFAULT_UP_TO", dense_up_to)
    monkeypatch.setattr(fit_module, "_TEST_CELLS", (900, 900))
    draws = (
        gpd.GeoDataFrame({"v": reference.draw(xy, model, random)}, geometry=shapely.points(xy))
        for _ in range(40)
    )
    tests = [gs.fit_kriging(sites, "v", square).preference for sites in draws]
    assert 0.7 < np.std([test.z_given_sites for test in tests]) < 1.3
    assert np.std([test.z for test in tests]) > 2


def test_sites_that_follow_a_term_of_the_trend_are_not_preferential(field, square):
    def ramp(x, y):
        return 4 * x

    ground = gs.Raster(np.tile(ramp((np.arange(100) + 0.5) / 100, 0), (100, 1)), field.transform)
    sites = gs.simulate.preferential_sample(ground, 200, nugget=0.1)
    sites["value"] += field.sample(sites)
    assert gs.fit_kriging(sites, "value", square).preference.z > 4
    assert abs(gs.fit_kriging(sites, "value ~ ramp", square, covariates={"ramp": ramp}).preference.z) < 2.5


@pytest.mark.parametrize("sampling", ["tilt", "shared", gs.InverseIntensity("intensity")])
def test_a_correction_removes_most_of_the_bias(biased, square, field, plain, sampling):
    after, before = (
        misses(gs.fit_kriging(biased, "value", square, sampling=sampling), field),
        misses(plain, field),
    )
    assert abs(after.mean()) < 0.5 * before.mean()
    assert np.mean(after**2) < 0.8 * np.mean(before**2)


@pytest.mark.parametrize("sampling", ["tilt", "shared"])
def test_a_correction_follows_the_units_and_the_trend(biased, square, sampling):
    fit = gs.fit_kriging(biased, "value ~ x", square, sampling=sampling)
    other = gs.fit_kriging(
        biased.assign(east=biased.geometry.x), "300 * east - 100 * value ~ x", square, sampling=sampling
    )
    assert (300 * AT[:, 0] - other.predict(AT)) / 100 == pytest.approx(fit.predict(AT), abs=0.01)


def test_the_shared_process_recovers_the_covariance(biased, square):
    model = gs.fit_kriging(biased, "value", square, sampling="shared").covariance
    assert (model.variance, model.range) == pytest.approx((1.5, 0.05), rel=0.35)


@pytest.mark.parametrize("sampling", [gs.SharedProcess(max_cells=400), gs.Tilt(max_cells=400)])
def test_cells_wider_than_half_the_range_are_noted(biased, square, sampling):
    with pytest.warns(gs.DataWarning, match="half the range"):
        gs.fit_kriging(biased, "value", square, sampling=sampling)


def test_tilt_leaves_sites_without_a_preference_alone(samples, square):
    assert not gs.fit_kriging(samples, "value", square, sampling="tilt").predict_correction(AT).any()
    assert gs.fit_kriging(samples, "value", square, sampling=gs.Tilt(1)).predict_correction(AT).mean() < -0.01


def test_the_change_is_the_corrected_map_less_the_plain_one(biased, square, plain):
    fit = gs.fit_kriging(biased, "value", square, sampling="tilt", resolution=0.05)
    expected = fit.predict().values - plain.predict(resolution=0.05).values
    assert np.asarray(fit.plot_correction().images[0].get_array()) == pytest.approx(expected)
    with pytest.raises(gs.InputError, match="no correction"):
        plain.plot_correction()


@pytest.mark.parametrize("likelihood", WEIGHABLE)
def test_unit_weights_are_the_unweighted_fit(samples, square, likelihood):
    unweighted = gs.fit_kriging(samples, "value", square, likelihood=likelihood)
    fit = weighted(samples, square, weights=np.ones(80), likelihood=likelihood)
    assert fit.llf == pytest.approx(unweighted.llf, abs=0.01)
    assert fit.predict(AT) == pytest.approx(unweighted.predict(AT), abs=2e-3)
    assert fit.effective_sample_size == 80


def test_pairs_of_near_neighbours_give_the_weighted_mean_of_all_pairs(biased, square, monkeypatch):
    all_pairs = weighted(biased, square, "intensity", likelihood="pairwise").params["Intercept"]
    monkeypatch.setattr(pairwise, "ALL_PAIRS_UP_TO", 10)
    near_pairs = weighted(biased, square, "intensity", likelihood="pairwise").params["Intercept"]
    assert near_pairs == pytest.approx(all_pairs, abs=0.25 * (biased["value"].mean() - all_pairs))


def test_weights_are_winsorised_normalised_and_counted(samples, square):
    intensity = np.r_[1e-9, np.linspace(1, 3, 79)]
    fit = weighted(samples, square, intensity, likelihood="univariate")
    expected = 1 / np.maximum(intensity / intensity.mean(), 0.01)
    assert fit.weights.to_numpy() == pytest.approx(expected / expected.mean())
    assert fit.effective_sample_size == pytest.approx(expected.sum() ** 2 / (expected**2).sum())
    assert fit.params["Intercept"] == pytest.approx(np.average(samples["value"], weights=expected))
    for words in ("Winsorised the weight of 1 site", "effective sample size", "not valid"):
        assert words in fit.summary()


def test_a_series_of_weights_is_matched_by_its_index(samples, square):
    weights = samples["value"] ** 2
    fit = weighted(
        samples.assign(value=samples["value"].mask(samples.index == "s3")), square, weights=weights[::-1]
    )
    assert fit.weights.to_numpy() == pytest.approx(
        (weights / weights.drop("s3").mean()).drop("s3").to_numpy()
    )


@pytest.mark.parametrize("rule", ["ppl", "diggle", "cvl", "scott", "cvl-adaptive", 0.1])
def test_kernel_weights_are_the_inverse_leave_one_out_intensity(biased, square, rule):
    density = gs.fit_density(gs.PointPattern(biased, square), bandwidth=rule)
    expected = 1 / np.maximum(density.at_points() / density.at_points().mean(), 0.01)
    for source in (rule, density):
        fit = weighted(biased, square, source, likelihood="univariate")
        assert fit.weights.to_numpy() == pytest.approx(expected / expected.mean())


def test_weights_come_from_an_intensity_model_a_raster_or_a_function(biased, square, field):
    model = gs.fit_intensity(gs.PointPattern(biased, square), "S", {"S": field}, variance="poisson")
    for source in (model, model.predict(), lambda x, y: model.predict(np.column_stack([x, y]))):
        logs = np.log(weighted(biased, square, source, floor=0).weights)
        assert np.polyfit(field.sample(biased), logs, 1)[0] == pytest.approx(-model.params["S"])


def test_cox_weights_follow_the_true_intensity(biased, square):
    weights = weighted(biased, square, "lgcp").weights
    assert np.corrcoef(np.log(weights), np.log(biased["intensity"]))[0, 1] < -0.6


def test_a_site_outside_the_window_is_weighted_as_on_its_boundary(samples, square):
    on, off = (samples.set_geometry([shapely.Point(x, 0.5), *samples.geometry[1:]]) for x in (1, 1.2))
    assert weighted(off, square, 0.1).weights.to_numpy() == pytest.approx(
        weighted(on, square, 0.1).weights.to_numpy()
    )


def test_the_weighted_range_stops_at_its_cap_and_says_so(samples, square):
    west = samples.geometry.x < 0.5
    smooth_in_west = samples.assign(value=samples["value"].mask(west, 3 + 4 * samples.geometry.y))
    unweighted = gs.fit_kriging(smooth_in_west, "value", square, likelihood="vecchia")
    with pytest.warns(gs.DataWarning, match="ended at its cap"):
        fit = weighted(smooth_in_west, square, weights=np.where(west, 100, 1), range_cap=1.1)
    assert fit.covariance.range == pytest.approx(1.1 * unweighted.covariance.range)


@pytest.mark.parametrize(("design", "density"), [("lgcp", np.exp), ("sigmoid", expit)])
def test_simulated_sites_have_their_designs_density(field, design, density):
    sites = gs.simulate.preferential_sample(field, 20_000, design=design, preference=-1, mean=4, nugget=0.25)
    under, shares = field.sample(sites), density(-field.values)
    assert under.mean() == pytest.approx(np.average(field.values, weights=shares), abs=0.03)
    assert sites["intensity"].to_numpy() == pytest.approx(20_000 * density(-under) / shares.mean())
    assert np.std(sites["value"] - 4 - under) == pytest.approx(0.5, abs=0.01)


def test_thomas_sites_favour_high_values_and_their_true_weights_undo_it(field):
    sites = gs.simulate.preferential_sample(field, 20_000, design="thomas", parents=1000, scale=0.03)
    assert sites["value"].mean() > field.values.mean() + 0.7
    assert np.average(sites["value"], weights=1 / sites["intensity"]) == pytest.approx(
        field.values.mean(), abs=0.15
    )
