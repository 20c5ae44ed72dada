"""The nuisance from any Poisson regressor in scikit-learn's style, such as gradient boosting."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.learner import Learner, Smoother, Task

# As a share of the mean. A forest may predict a rate of exactly zero.
LOWEST_RATE = 1e-4
EVENTS_IN_LEAF = 10


@dataclass(frozen=True)
class Regressor(Learner):
    """`model` has `fit(X, y, sample_weight)` and `predict(X)`. None stands for gradient boosting."""

    model: Any = None

    def _smoother(self, task: Task) -> Smoother:
        model = _boosting(task) if self.model is None else deepcopy(self.model)
        if hasattr(model, "get_params"):
            seed = int(task.random.integers(2**31))
            unseeded = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
            model.set_params(**dict.fromkeys(unseeded, seed))
        description = "gradient boosting" if self.model is None else type(model).__name__
        # Histogram boosting bins the layers anew at each fit, which costs ten times the fit unless it is done for it.
        features = _features(task, binned=hasattr(model, "max_bins"))
        return FittedEachTime(model, features, task.points.nodes, _hosts(task), description)


class FittedEachTime(Smoother):
    """The model sees a row for each node, and an event counts towards the node that `hosts` it."""

    refits = 1

    def __init__(
        self, model: Any, features: np.ndarray, nodes: slice, hosts: np.ndarray, description: str
    ) -> None:
        self.model, self.features, self.description = model, features, description
        self.nodes, self.hosts = nodes, hosts

    def log_rate(self, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return np.log(self._ratio(self._gather(counts), self._gather(exposure)))

    def regress(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Poisson loss estimates the mean of anything positive, so each column is raised above zero."""
        ground = self._gather(weights)
        fitted = []
        for column in columns.T:
            sums = self._gather(weights * column)
            means = sums[ground > 0] / ground[ground > 0]
            floor = means.min() - (means.std() or 1)
            fitted.append(floor + self._ratio(sums - floor * ground, ground))
        return np.array(fitted).T

    def _gather(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.hosts, values, self.nodes.stop - self.nodes.start)

    def _ratio(self, totals: np.ndarray, ground: np.ndarray) -> np.ndarray:
        """Totals per ground at every point. The model sees responses and weights that average 1."""
        used, mean = ground > 0, totals.sum() / ground.sum()
        model, response = deepcopy(self.model), totals[used] / ground[used] / mean
        keyword = f"{model.steps[-1][0]}__sample_weight" if hasattr(model, "steps") else "sample_weight"
        try:
            model.fit(
                self.features[self.nodes][used], response, **{keyword: ground[used] / ground[used].mean()}
            )
            predicted = np.asarray(model.predict(self.features), dtype=float).reshape(len(self.features))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The learner {self.description} must be a regressor of rates, with fit(X, y, sample_weight=...) "
                f"and predict(X), such as HistGradientBoostingRegressor(loss='poisson'); but: {error}"
            ) from error
        if not np.isfinite(predicted).all():
            raise InputError(
                f"The learner {self.description} predicts rates that are not finite: restrain it."
            )
        return mean * np.maximum(predicted, LOWEST_RATE)


def _boosting(task: Task) -> Any:
    try:
        from sklearn.ensemble import HistGradientBoostingRegressor
    except ImportError:
        raise InputError(
            "learner='boosting' needs scikit-learn: pip install 'geospps[boosting]', or use learner='spline'."
        ) from None
    points = task.points
    nodes_per_event = (points.nodes.stop - points.nodes.start) / points.event_count
    return HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=0.15,
        max_iter=60,
        max_leaf_nodes=6,
        min_samples_leaf=int(np.ceil(EVENTS_IN_LEAF * nodes_per_event)),
        l2_regularization=EVENTS_IN_LEAF * nodes_per_event,
        early_stopping=False,
    )


def _features(task: Task, binned: bool) -> np.ndarray:
    pairs = zip(task.layers, task.points.nuisance.T, strict=True)
    return np.column_stack([_columns(layer, values, task.points.cells, binned) for layer, values in pairs])


def _columns(layer: Layer, values: np.ndarray, cells: slice, binned: bool) -> np.ndarray:
    """An indicator for each class; or the layer standardised, or as the number of its bin."""
    if layer.labels:
        return (values[:, None] == layer.knots).astype(float)
    if binned:
        return np.searchsorted(layer.knots[:-1], values).astype(float)
    return (values - values[cells].mean()) / values[cells].std()


def _hosts(task: Task) -> np.ndarray:
    """The node that each point counts towards. Points that are neither nodes nor events carry no weight."""
    from scipy.spatial import KDTree

    points, xy = task.points, task.overlay.pattern.xy
    hosts = np.zeros(len(points), dtype=np.intp)
    hosts[points.nodes] = np.arange(points.nodes.stop - points.nodes.start)
    on_grid = points.node_xy is None
    hosts[points.events] = task.overlay.cell_of(xy) if on_grid else KDTree(points.node_xy).query(xy)[1]
    return hosts
