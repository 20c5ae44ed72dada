"""V-fold thinning and Algorithm 1 of Lin and Kang (2024), over one split of the events or several."""

from dataclasses import dataclass

import numpy as np
from joblib import delayed

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.geometry.pattern import PointPattern
from geospps.intensity.likelihood import NoMaximum
from geospps.jobs import in_parallel
from geospps.progress import progress
from geospps.semiparametric.profile import Fold, Profile, State

SITES_PER_TERM = 5
# The full-sample fit starts far off, so a learner with a set number of refits gets this many times as many.
PILOT_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class CrossFit:
    """The `state` at the mean of the `splits`' estimates, with η from all the events."""

    state: State
    splits: np.ndarray


def check_folds(pattern: PointPattern, folds: int, terms: int) -> None:
    sites, needed = len(pattern._sites[0]), SITES_PER_TERM * terms
    if sites >= folds * needed:
        return
    events = counted(len(pattern), "event") + (
        f" at {counted(sites, 'location')}" if sites < len(pattern) else ""
    )
    if sites < needed:
        raise InputError(
            f"There are too few events to fit, even with folds=1: {events}, and {counted(terms, 'target term')} "
            f"would need {needed} locations. Use a shorter target formula, or more events."
        )
    raise InputError(
        f"The {events} cannot fill {folds:,} folds: with {counted(terms, 'target term')} each fold needs "
        f"{needed} distinct locations. Pass folds={min(sites // needed, 5)}."
    )


def thin(pattern: PointPattern, folds: int, random: np.random.Generator) -> np.ndarray:
    """Each event's fold. Locations are dealt out evenly at random, and the events at one stay together."""
    first, site = pattern._sites
    return (random.permutation(len(first)) % folds)[site]


def cross_fit(
    profile: Profile,
    pattern: PointPattern,
    folds: int,
    repeats: int,
    random: np.random.Generator,
    notes: Notes,
) -> CrossFit:
    everything = np.ones(len(pattern), dtype=bool)
    [pilot] = profile.solve([Fold(everything, everything)], profile.start(), rounds=PILOT_ROUNDS)
    if folds == 1:
        return CrossFit(profile.balanced(pilot), pilot.theta[None])
    labels = [thin(pattern, folds, random) for _ in range(repeats)]
    splits = [[Fold(label != number, label == number) for number in range(folds)] for label in labels]
    estimates = _solve_each(profile, [[fold] for split in splits for fold in split], pilot)
    if np.isnan(estimates).any():
        notes.add(
            "A fold had too few events for an estimate of its own, so the folds' scores were summed and solved once."
        )
        estimates = _solve_each(profile, splits, pilot)
    if np.isnan(estimates).any():
        raise InputError(
            f"The events are too few for {folds} folds to settle on an estimate: pass fewer folds=, a wider "
            "bandwidth= or a shorter target formula."
        )
    by_split = estimates.reshape(repeats, -1, len(pilot.theta)).mean(axis=1)
    return CrossFit(_at(profile, pilot, by_split.mean(axis=0), everything), by_split)


def _solve_each(profile: Profile, tasks: list[list[Fold]], pilot: State) -> np.ndarray:
    jobs = (delayed(_solve)(profile, folds, pilot) for folds in tasks)
    return np.array(list(progress(in_parallel(jobs), "Cross-fitting", len(tasks))))


def _solve(profile: Profile, folds: list[Fold], pilot: State) -> np.ndarray:
    try:
        return profile.solve(folds, pilot)[0].theta
    except NoMaximum:
        return np.full(len(pilot.theta), np.nan)


def _at(profile: Profile, pilot: State, theta: np.ndarray, everything: np.ndarray) -> State:
    """The pilot moved to `theta`, which is so near that one refit settles η."""
    state = profile.state(theta, pilot.eta + pilot.direction @ (theta - pilot.theta), pilot.direction)
    if not state.is_valid:
        raise InputError(
            "At the cross-fitted estimate the link gives a negative or undefined intensity: use a link that is "
            "always positive, such as link='softplus'."
        )
    return profile.balanced(profile.refit(state, everything))
