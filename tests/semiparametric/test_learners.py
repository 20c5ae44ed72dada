import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import geospps as gs
from geospps.semiparametric.basis import Basis
from geospps.semiparametric.kernel import Axis, BinnedKernel
from geospps.semiparametric.layers import Layer
from tests.semiparametric.worlds import THETA, errors_off, fit, raster, wave, world


@pytest.fixture(scope="module")
def tangled():
    """Three nuisance layers, all of which matter, and a target that is tied to each."""
    data = world(
        intensity=lambda t, z, w, kind: np.exp(THETA * (t + extra(w, kind)) + wave(z) + extra(w, kind))
    )
    data.layers["t"] = raster(
        data.layers["t"].values + extra(data.layers["w"].values, data.layers["kind"].values)
    )
    return data


def extra(w, kind):
    return 0.5 * np.abs(w) + 0.6 * (kind == 1) - 0.6


def test_the_binned_kernel_is_the_gaussian_product_kernel_within_classes():
    random = np.random.default_rng(0)
    a, b, kind = random.uniform(0, 59, 800), random.uniform(0, 39, 800), random.integers(0, 2, 800)
    values, weights = np.sin(a / 9) + b / 20 + kind, random.uniform(size=800)
    smoother = BinnedKernel([Axis(a, 60, 6.0), Axis(kind, 2), Axis(b, 40, 4.0)], 2, "")
    near = np.exp(-0.5 * (np.subtract.outer(a, a) / 6) ** 2 - 0.5 * (np.subtract.outer(b, b) / 4) ** 2)
    near *= np.equal.outer(kind, kind) * weights
    np.testing.assert_allclose(
        smoother.regress(values[:, None], weights)[:, 0], near @ values / near.sum(1), atol=0.01
    )


@pytest.mark.parametrize(
    ("order", "power", "kept"), [(2, 2, False), (4, 2, True), (4, 4, False), (6, 4, True)]
)
def test_a_kernel_keeps_just_the_polynomials_below_its_order(order, power, kept):
    position = np.linspace(0, 200, 20_001)
    values = ((position - 100) / 10) ** power
    smoothed = BinnedKernel([Axis(position, 201, 10.0)], order, "").regress(values[:, None], np.ones(20_001))
    assert (abs(smoothed[10_000, 0]) < 0.01) == kept


@given(order=st.sampled_from([2, 4, 6]), seed=st.integers(0, 999))
def test_rates_stay_finite_however_sparse_the_events(order, seed):
    random = np.random.default_rng(seed)
    position, counts = 199 * random.beta(0.3, 4, 300), 1.0 * (np.arange(300) < 3)
    assert np.isfinite(
        BinnedKernel([Axis(position, 200, 3.0)], order, "").log_rate(counts, np.ones(300))
    ).all()


def test_the_basis_is_scipys_cubic_b_spline():
    values, layer = np.linspace(0, 1, 50), Layer("z", np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    expected = BSpline.design_matrix(values, np.arange(-3, 9) / 5, 3).toarray()
    np.testing.assert_allclose(Basis([layer], 5).block(layer, values).toarray(), expected, atol=1e-12)


def test_a_stiff_spline_is_a_straight_line_in_the_normal_scores(wavy):
    fitted = fit(wavy, learner=gs.Spline(2.001))
    eta, scores = fitted.nuisance_curve()["eta"], fitted._basis.layers[0].scores
    np.testing.assert_allclose(eta, np.polyval(np.polyfit(scores, eta, 1), scores), atol=2e-3)


def test_the_spline_agrees_with_mgcv_on_the_forest(forest):
    fitted = gs.fit_semiparametric(forest[0], "elev", "grad", forest[1], learner="spline", variance="poisson")
    assert fitted.params["elev"] == pytest.approx(0.02983, abs=0.2 * fitted.bse["elev"])


@pytest.mark.parametrize("learner", ["kernel", gs.Kernel(4), "spline", "boosting"])
def test_each_learner_removes_three_confounders(tangled, learner):
    assert errors_off(fit(tangled, nuisance=["z", "w", "C(kind)"], learner=learner, folds=2)) < 3


def test_leaving_a_confounder_out_biases_the_estimate(tangled):
    assert errors_off(fit(tangled)) > 6


def test_the_ways_to_name_layers_and_bandwidths_agree(wavy):
    expected = fit(wavy, nuisance=["z", "C(kind)", "w"], bandwidth=[0.3, 0.6]).params
    assert fit(wavy, nuisance="z + C(kind) + w", bandwidth={"w": 0.6, "z": 0.3}).params.equals(expected)
    assert not fit(wavy, nuisance="z + C(kind) + w", bandwidth=[0.6, 0.3]).params.equals(expected)


def test_a_layer_with_named_classes_needs_no_c(wavy):
    kind = wavy.layers["kind"]
    named = gs.Raster(kind.values, kind.transform, classes={0: "farm", 1: "wood", 2: "town"})
    fitted = fit(wavy, nuisance="kind", layers={"kind": named})
    assert fitted.params.equals(fit(wavy, nuisance="C(kind)").params)
    assert list(fitted.nuisance_curve().index) == ["farm", "wood", "town"]


def test_class_codes_are_not_averaged_on_a_coarser_grid(wavy):
    fitted = fit(
        wavy, nuisance="C(kind)", layers={"kind": raster(4 * wavy.layers["kind"].values)}, resolution=1 / 32
    )
    assert list(fitted.nuisance_curve().index) == ["0", "4", "8"]


def test_a_class_with_no_events_gets_a_rate_near_zero():
    data = world(intensity=lambda t, z, kind, **_: np.exp(THETA * t + wave(z)) * (kind > 0))
    for learner in ("kernel", "spline"):
        fitted = fit(data, nuisance=["z", "C(kind)"], learner=learner)
        assert errors_off(fitted) < 3
        assert fitted.predict().values[data.truth == 0].mean() < 1


def test_a_pipeline_is_a_learner_and_is_left_unfitted(wavy):
    from sklearn.linear_model import PoissonRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer

    model = make_pipeline(SplineTransformer(12), PoissonRegressor(alpha=1e-6, solver="newton-cholesky"))
    assert errors_off(fit(wavy, learner=model, method=gs.Dirichlet(4000))) < 3
    assert not hasattr(model[-1], "coef_")


def test_a_random_learner_follows_the_seed(wavy):
    from sklearn.ensemble import RandomForestRegressor

    model = RandomForestRegressor(2, criterion="poisson", max_depth=4)
    assert fit(wavy, learner=model, folds=2).params.equals(fit(wavy, learner=model, folds=2).params)


class Histogram:
    """A regressor that owes nothing to scikit-learn."""

    def fit(self, features, response, sample_weight):
        bins = self.bins(features)
        self.means = np.bincount(bins, response * sample_weight, 22) / np.bincount(bins, sample_weight, 22)

    def predict(self, features):
        return self.means[self.bins(features)]

    def bins(self, features):
        return np.digitize(features[:, 0], np.linspace(-2, 2, 21))


def test_any_object_with_fit_and_predict_is_a_learner_for_any_link(wavy):
    assert errors_off(fit(wavy, learner=Histogram())) < 3
    assert errors_off(fit(wavy, learner=Histogram(), link=lambda target, rest: np.exp(target + rest))) < 3


def test_boosting_without_scikit_learn_names_the_extra(wavy, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(gs.InputError, match=r"geospps\[boosting\]"):
        fit(wavy, learner="boosting")
