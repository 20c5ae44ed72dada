"""One fit for each species, each offence or each year."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from joblib import delayed

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.sources import did_you_mean
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.intensity.fit import fit_intensity
from geospps.jobs import in_parallel, overheard
from geospps.progress import progress, stage


@stage("Fitting groups")
def fit_by_group(
    pattern: PointPattern, by: str, *arguments: Any, model: Callable[..., Any] = fit_intensity, **options: Any
) -> dict[Hashable, Any]:
    """`model(events, *arguments, **options)` for the events with each value of the attribute `by`, by that value.

    Every group has the whole window. One that cannot be fitted is left out, with a warning. The fits go through
    joblib, so `joblib.parallel_config` spreads them over cores or a Dask cluster.

    Examples
    --------
    >>> import geospps as gs
    >>> trees, layers = gs.datasets.bci()
    >>> halves = gs.PointPattern(trees.points.assign(half=np.arange(len(trees)) % 2), trees.window)
    >>> list(fit_by_group(halves, "half", "elev + grad", layers))
    [0, 1]
    """
    if not callable(model):
        raise InputError(f"model must be a function, such as geospps.fit_density; not {model!r}.")
    notes, groups = Notes(), _groups(check_pattern(pattern), by)
    if unknown := len(pattern) - sum(map(len, groups.values())):
        notes.warn(f"Left out {counted(unknown, 'event')} with no {by!r}.")
    if isinstance(options.get("seed"), np.random.Generator):
        # A generator would be shared by the groups here, and copied for each on a cluster.
        options["seed"] = int(options["seed"].integers(2**63))
    jobs = (delayed(overheard)(_try, model, events, arguments, options) for events in groups.values())
    outcomes = dict(zip(groups, progress(in_parallel(jobs), "Fitting groups", len(groups)), strict=True))
    fits = {value: fit for value, (fit, _) in outcomes.items() if not isinstance(fit, InputError)}
    if not fits:
        raise outcomes[max(groups, key=lambda value: len(groups[value]))][0]
    for value, (fit, warned) in outcomes.items():
        for text in warned if value in fits else [f"it is left out. {fit}"]:
            notes.warn(f"Where {by} is {value!r}: {text}")
    return fits


def _groups(pattern: PointPattern, by: str) -> dict[Hashable, PointPattern]:
    table = pattern._attributes
    names = [] if table is None else list(table.columns)
    if not isinstance(by, Hashable) or names.count(by) != 1:
        others = (
            f"they have {listed(names, most=20)}" if names else "make the pattern from a layer with columns"
        )
        hint = did_you_mean(str(by), [str(name) for name in names])
        raise InputError(f"The events have no one attribute {by!r} to group by: {others}.{hint}")
    try:
        codes, values = table[by].factorize(sort=True)
    except TypeError:
        raise InputError(f"The attribute {by!r} holds lists or the like, which cannot name groups.") from None
    if not len(values):
        raise InputError(f"The attribute {by!r} is missing for every event: choose another.")
    return {value: pattern._subset(codes == code) for code, value in enumerate(values.tolist())}


def _try(model: Callable[..., Any], events: PointPattern, arguments: Any, options: Any) -> Any:
    try:
        return model(events, *arguments, **options)
    except InputError as refusal:
        return refusal
