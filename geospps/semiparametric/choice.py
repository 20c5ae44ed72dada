"""The learners by name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from data_adapters.errors import InputError
from geospps.choices import choose
from geospps.semiparametric.kernel import Kernel, check_layer_count
from geospps.semiparametric.learner import Learner
from geospps.semiparametric.regressor import Regressor
from geospps.semiparametric.spline import Spline

LEARNERS: dict[str, Callable[[], Learner]] = {"kernel": Kernel, "spline": Spline, "boosting": Regressor}


def as_learner(learner: Any, bandwidth: Any, layers: Sequence[str]) -> Learner:
    chosen = _named_or_wrapped(learner)
    if isinstance(chosen, Kernel):
        check_layer_count(layers)
    if bandwidth is None or (isinstance(bandwidth, str) and bandwidth == "auto"):
        return chosen
    if not isinstance(chosen, Kernel):
        raise InputError("Only a kernel has a bandwidth: leave bandwidth= out, or pass learner='kernel'.")
    if chosen.bandwidth is not None:
        raise InputError("The bandwidth is given twice: keep either bandwidth= or Kernel(bandwidth=).")
    return replace(chosen, bandwidth=bandwidth)


def _named_or_wrapped(learner: Any) -> Learner:
    if isinstance(learner, Learner):
        return learner
    if isinstance(learner, type):
        raise InputError(f"learner must be an object, not a class: pass {learner.__name__}(...).")
    if hasattr(learner, "fit") and hasattr(learner, "predict"):
        return Regressor(learner)
    if isinstance(learner, str):
        return choose("learner", learner, LEARNERS)()
    raise InputError(
        "learner must be 'kernel', 'spline', 'boosting', a Kernel, a Spline, or a regressor with fit and predict; "
        f"not a {type(learner).__name__}."
    )
