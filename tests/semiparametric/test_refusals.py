import numpy as np
import pytest

import geospps as gs
from tests.semiparametric.worlds import SQUARE, field, fit, raster


@pytest.mark.parametrize("learner", ["kernel", "spline"])
@pytest.mark.parametrize(
    ("function", "nuisance"),
    [
        (lambda z, w, kind: 3 * z + 1, "z"),
        (lambda z, w, kind: np.sin(8 * z), "z"),
        (lambda z, w, kind: 1.0 * (z > 0.3), "z"),
        (lambda z, w, kind: np.exp(z), ["w", "z"]),
        (lambda z, w, kind: z * w + np.sin(w), ["z", "w"]),
        (lambda z, w, kind: kind**2, "C(kind)"),
        (lambda z, w, kind: z * kind, ["z", "C(kind)"]),
    ],
)
def test_a_target_layer_that_is_a_function_of_the_nuisance_is_refused(wavy, function, nuisance, learner):
    values = function(*(wavy.layers[name].values for name in ("z", "w", "kind")))
    with pytest.raises(gs.InputError, match=r"'copy' is a function of the nuisance.*Remove"):
        fit(wavy, "t + copy", nuisance, {"copy": raster(values)}, learner=learner)


@pytest.mark.parametrize("target", ["z", "I(z**2)", "t + np.exp(z)", "t + I(t + z)"])
def test_a_formula_that_holds_a_function_of_the_nuisance_is_refused(wavy, target):
    with pytest.raises(gs.InputError, match="function of the nuisance"):
        fit(wavy, target)


def test_a_target_may_interact_with_the_nuisance(wavy):
    fitted = fit(wavy, "t + t:z")
    assert abs(fitted.params["t:z"]) < 3 * fitted.bse["t:z"]


def test_one_coordinate_is_no_function_of_the_other(wavy):
    assert fit(wavy, "y", "x").bse["y"] == pytest.approx(np.sqrt(12 / len(wavy.events)), rel=0.05)


def test_a_target_that_is_nearly_a_function_of_the_nuisance_is_warned_of(wavy):
    near = raster(wavy.layers["z"].values + 0.1 * wavy.layers["w"].values)
    with pytest.warns(gs.DataWarning, match="nearly a function"):
        fit(wavy, "near", layers={"near": near})


@pytest.mark.filterwarnings("ignore::geospps.DataWarning")
def test_folds_that_the_events_cannot_fill_are_refused_with_a_number_that_works(wavy):
    crowded = gs.PointPattern(np.tile(wavy.events.xy[::300][:12], (50, 1)), SQUARE)
    with pytest.raises(gs.InputError, match=r"600 events at 12 locations cannot fill 5 folds.*folds=2"):
        gs.fit_semiparametric(crowded, "t", "z", wavy.layers)
    assert gs.fit_semiparametric(crowded, "t", "z", wavy.layers, folds=2).bse["t"] > 0.1


class Unweighted:
    def fit(self, features, response):
        return self

    def predict(self, features):
        return features[:, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nuisance": ["z", "w", "kind", "x"]}, r"at most 3 nuisance layers.*learner='spline'"),
        ({"folds": 5000}, "cannot fill 5,000 folds"),
        ({"folds": 0}, "folds must be a whole number"),
        ({"repeats": 1.5}, "repeats must be a whole number"),
        ({"folds": 1, "link": "softplus"}, "Only the log link"),
        ({"nuisance": []}, "use fit_intensity"),
        ({"nuisance": None}, "must name a layer"),
        ({"nuisance": "knid"}, "Did you mean 'kind'"),
        ({"nuisance": "np.log(z)"}, "needs no transformation"),
        ({"nuisance": "C(z)"}, "too many for classes"),
        ({"nuisance": "flat", "layers": {"flat": raster(np.ones((64, 64)))}}, "constant in the window"),
        ({"target": "1"}, "has no term"),
        ({"bandwidth": -1}, "positive number"),
        ({"bandwidth": "wide"}, "positive number"),
        ({"bandwidth": [1, 2]}, "does not match"),
        ({"bandwidth": {"w": 1}}, "does not match"),
        ({"bandwidth": 1, "learner": "spline"}, "Only a kernel"),
        ({"bandwidth": 1, "learner": gs.Kernel(bandwidth=2)}, "twice"),
        ({"learner": "forest"}, "'boosting'"),
        ({"learner": 3}, "fit and predict"),
        ({"learner": Unweighted}, "not a class"),
        ({"learner": Unweighted()}, "sample_weight"),
        ({"link": "probit"}, "'softplus'"),
        ({"link": np.exp}, "link"),
        ({"link": lambda only: only}, "two arrays"),
        ({"link": lambda target, nuisance: target * nuisance}, "mean intensity"),
    ],
)
def test_bad_options_are_refused_by_name(wavy, options, message):
    with pytest.raises(gs.InputError, match=message):
        fit(wavy, **options)


@pytest.mark.parametrize("make", [lambda: gs.Kernel(3), lambda: gs.Spline(1), lambda: gs.Softplus(0)])
def test_bad_settings_of_a_strategy_are_refused(make):
    with pytest.raises(gs.InputError, match="must be"):
        make()


def test_a_term_that_singles_out_empty_ground_is_named(wavy):
    lake = raster(1.0 * (field(9).values > 1))
    dry = gs.PointPattern(wavy.events.xy[lake.sample(wavy.events.xy) == 0], SQUARE)
    with pytest.raises(gs.InputError, match="coefficient of 'lake' does not settle"):
        gs.fit_semiparametric(dry, "t + lake", "z", wavy.layers | {"lake": lake})
