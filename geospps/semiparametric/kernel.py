"""The kernel estimator of the nuisance (Lin and Kang, 2024, eq. 11 and 20), binned and convolved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.choices import positive, whole
from geospps.semiparametric.basis import rows_of_equal_length
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.learner import Learner, Smoother, Task

MOST_LAYERS = 3
ORDERS = (2, 4, 6)
# By the number of layers that are smoothed.
BINS_IN_BANDWIDTH = {1: 6.0, 2: 2.5, 3: 1.5}
MOST_BINS = 1_000_000
# The biases along several layers add up.
NARROWER = 0.75
REACH = 5
# A higher-order sum is trusted in full above the second share of the ordinary sum, and not at all below the first.
TRUST = (0.25, 0.5)
# As a share of the total weight. It gives bins with nothing in reach the overall mean.
TRACE = 1e-13


@dataclass(frozen=True)
class Kernel(Learner):
    """A Gaussian product kernel over one to three nuisance layers. Classes are never mixed.

    `order` is 2, 4 or 6: higher orders have less bias and more noise. `bandwidth` is the Gaussian's standard
    deviation in a layer's own unit: one number, one for each layer that is not classes, or a dict by name.
    A layer with none is smoothed on its normal scores.
    """

    order: int = 2
    bandwidth: float | Sequence[float] | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if whole("order", self.order, least=2) not in ORDERS:
            raise InputError(f"A kernel's order must be 2, 4 or 6, not {self.order!r}.")

    def _smoother(self, task: Task) -> Smoother:
        axes = self._axes(task)
        widths = [axis.description for axis in axes if axis.description]
        name = "kernel" if self.order == 2 else f"kernel of order {self.order}"
        description = f"{name}, bandwidth {', '.join(widths)}" if widths else "a rate for each class"
        return BinnedKernel(axes, self.order, description)

    def _axes(self, task: Task) -> list["Axis"]:
        smooth = [layer.name for layer in task.layers if not layer.labels]
        given, columns = self._given(smooth), dict(zip(task.layers, task.points.nuisance.T, strict=True))
        classes = {layer: _class_axis(layer, values) for layer, values in columns.items() if layer.labels}
        combinations = np.prod([axis.bins for axis in classes.values()], dtype=float)
        if combinations * 4 ** len(smooth) > MOST_BINS:
            raise InputError(
                f"The nuisance classes have {combinations:,.0f} combinations, too many for a kernel: group them, "
                "or pass learner='spline'."
            )
        most_bins = int((MOST_BINS / combinations) ** (1 / max(len(smooth), 1)))
        events = _events_in_a_class(list(classes.values()), task.points.events, task.points.event_count)
        # Narrower than is best for η itself, so that its bias does not reach θ.
        automatic = events ** (-1 / (len(smooth) + self.order)) * (NARROWER if len(smooth) > 1 else 1)
        return [
            classes.get(layer)
            or _smooth_axis(layer, values, given.get(layer.name), automatic, len(smooth), most_bins, task)
            for layer, values in columns.items()
        ]

    def _given(self, names: list[str]) -> dict[str, float]:
        widths: Any = self.bandwidth
        if widths is None:
            return {}
        if not hasattr(widths, "keys"):
            widths = list(widths) if np.ndim(widths) else [widths] * len(names)
            widths = dict(zip(names, widths, strict=True)) if len(widths) == len(names) else {}
        if not len(widths) or not set(widths.keys()) <= set(names):
            raise InputError(
                f"bandwidth={self.bandwidth!r} does not match the nuisance layers that are smoothed "
                f"({listed(names) or 'none'}): give a number for each, or leave it out."
            )
        return {name: positive("bandwidth", width) for name, width in widths.items()}


def check_layer_count(names: Sequence[str]) -> None:
    if len(names) > MOST_LAYERS:
        raise InputError(
            f"A kernel takes at most {MOST_LAYERS} nuisance layers, and there are {len(names)} ({listed(names)}): "
            "pass learner='spline' or learner='boosting', or move some layers into the target formula."
        )


@dataclass(frozen=True, eq=False)
class Axis:
    """Each point's `position` along one layer and the kernel's `width`, both in bins. Classes have no width."""

    position: np.ndarray
    bins: int
    width: float = 0.0
    description: str = ""


def _class_axis(layer: Layer, values: np.ndarray) -> Axis:
    return Axis(layer.score(values).round(), len(layer.labels))


def _events_in_a_class(classes: list[Axis], events: slice, count: int) -> float:
    """How many events share an event's classes, on average."""
    if not classes:
        return count
    sizes = np.unique([axis.position[events] for axis in classes], axis=1, return_counts=True)[1]
    return float(sizes @ sizes / count)


def _smooth_axis(
    layer: Layer,
    values: np.ndarray,
    given: float | None,
    automatic: float,
    layers: int,
    most: int,
    task: Task,
) -> Axis:
    place, width = (layer.score(values), automatic) if given is None else (values, given)
    span = np.ptp(place)
    bins = int(np.clip(np.ceil(BINS_IN_BANDWIDTH[layers] * span / width) + 1, 2, most))
    step = span / (bins - 1)
    if bins == most and width < step:
        width = step
        task.notes.warn(f"The bandwidth of {layer.name!r} was widened, as the bins could not be fine enough.")
    text = f"{width:.3g} for {layer.name}"
    if given is None:
        middle = np.ptp(layer.value(np.array([-0.5, 0.5])))
        text = f"{width * middle:.3g} at the median of {layer.name}" if middle else f"{text}'s normal scores"
    # A kernel far wider than the layer's range is flat, however wide it is.
    return Axis((place - place.min()) / step, bins, float(np.clip(width / step, 1, 1000 * bins)), text)


class BinnedKernel(Smoother):
    """Points are shared linearly among their nearest bins, so the cost is linear in points and in bins."""

    def __init__(self, axes: list[Axis], order: int, description: str) -> None:
        self.description, self.shape = description, tuple(axis.bins for axis in axes)
        self.sharing = _sharing(axes)
        self.gathering = self.sharing.T
        self.plain = {
            number: taps(axis.width, 2, axis.bins) for number, axis in enumerate(axes) if axis.width
        }
        self.sharp = {number: taps(axes[number].width, order, self.shape[number]) for number in self.plain}
        self.order = order

    def log_rate(self, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        events, ground = self._sums([counts, exposure], positive=2)
        return self.sharing @ np.log(events / ground)

    def regress(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        total, *sums = self._sums([weights, *(weights * column for column in columns.T)], positive=1)
        return np.array([self.sharing @ (each / total) for each in sums]).T

    def noise(self, information: np.ndarray) -> np.ndarray:
        binned = self.gathering @ information
        total = self._convolve(binned, self.plain) + TRACE * binned.sum()
        squares = self._convolve(binned, {axis: weights**2 for axis, weights in self.sharp.items()})
        return self.sharing @ (squares / total**2)

    def _sums(self, vectors: list[np.ndarray], positive: int) -> np.ndarray:
        """Kernel sums at each bin. Where a higher order takes one of the first `positive` near zero, it gives way."""
        binned = [self.gathering @ vector for vector in vectors]
        plain = np.array([self._convolve(each, self.plain) + TRACE * each.sum() for each in binned])
        if self.order == 2:
            return plain
        sharp = np.array([self._convolve(each, self.sharp) for each in binned])
        trust = np.interp((sharp[:positive] / plain[:positive]).min(axis=0), TRUST, (0, 1))
        return plain + trust * (sharp - plain)

    def _convolve(self, binned: np.ndarray, kernels: dict[int, np.ndarray]) -> np.ndarray:
        table = binned.reshape(self.shape)
        for axis, weights in kernels.items():
            table = ndimage.convolve1d(table, weights, axis, mode="constant")
        return table.ravel()


def taps(width: float, order: int, bins: int) -> np.ndarray:
    """A Gaussian times the even polynomial that cancels its moments below `order`, at whole bins.

    Sharing points into the bins and out again adds a third of a bin squared to the variance. That is taken off.
    """
    reach = int(np.ceil((REACH + order / 2 - 1) * width))
    u = np.arange(-reach, reach + 1) / width
    if order == 2:
        weights = np.exp(-(u**2) / (2 - 2 / (3 * width**2)))
    else:
        powers, gaussian = u[:, None] ** np.arange(0, order, 2), np.exp(-(u**2) / 2)
        moments = np.array([1, -1 / (3 * width**2), 0])[: order // 2]
        weights = gaussian * (powers @ np.linalg.solve((powers.T * gaussian) @ powers, moments))
    return (weights / weights.sum())[max(reach - bins, 0) : reach + bins + 1]


def _sharing(axes: list[Axis]) -> Any:
    """A sparse matrix of the share of each point that goes to each bin."""
    count = len(axes[0].position)
    bins, shares = np.zeros((count, 1), dtype=np.int32), np.ones((count, 1))
    for axis in axes:
        below = np.minimum(axis.position, axis.bins - (2 if axis.width else 1)).astype(np.int32)[:, None]
        bins = bins * axis.bins + below
        if axis.width:
            above = np.minimum(axis.position[:, None] - below, 1)
            bins, shares = np.hstack([bins, bins + 1]), np.hstack([shares * (1 - above), shares * above])
    return rows_of_equal_length(shares, bins, int(np.prod([axis.bins for axis in axes])))
