"""The profile likelihood: η from some events at each trial θ, and θ from others. Arrays only."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geospps.intensity.likelihood import SINGULAR, NoMaximum
from geospps.products import weighted_products
from geospps.semiparametric.learner import Smoother
from geospps.semiparametric.links import Link, Log
from geospps.semiparametric.points import Points

MOST_STEPS = 200
MOST_HALVINGS = 40
# The largest change that a step in θ may still make to the log intensity, and the mean one of a step in η.
SETTLED = 1e-3
# Steps that change the log intensity by less than this need no check that they climb.
SAFE_STEP = 0.5
# Spread over the window, so that η stays finite at values of the layers that no event has.
PRIOR_EVENTS = 0.5
# Other links find η by Newton steps, so a learner with a set number of refits gets this many times as many.
REFITS_FOR_OTHER_LINKS = 3


@dataclass(frozen=True, eq=False)
class State:
    """A trial fit at every point: Ψ as the `rate`, and the slopes of its logarithm in τ and in η."""

    theta: np.ndarray
    eta: np.ndarray
    rate: np.ndarray
    by_tau: np.ndarray
    by_eta: np.ndarray
    # The least favourable direction ν = ∂η/∂θ, and how far the last Newton step in η moved the log intensity.
    direction: np.ndarray
    unrest: float = 0.0

    @property
    def is_valid(self) -> bool:
        return bool(
            self.rate.min() >= 0 and np.isfinite(self.rate.sum() + self.by_eta.sum() + self.by_tau.sum())
        )


@dataclass(frozen=True, eq=False)
class Fold:
    """Which events give η, and which θ."""

    training: np.ndarray
    test: np.ndarray


@dataclass(frozen=True, eq=False)
class Profile:
    """`target` is y at the points: centred, unless the link needs θᵀy as it stands."""

    points: Points
    target: np.ndarray
    link: Link
    smoother: Smoother

    def start(self) -> State:
        level = self.link._level(self.points.event_count / self.points.exposure.sum())
        eta = np.full(len(self.points), level)
        return self.state(np.zeros(self.target.shape[1]), eta, np.zeros_like(self.target))

    def state(self, theta: np.ndarray, eta: np.ndarray, direction: np.ndarray) -> State:
        with np.errstate(all="ignore"):
            return State(theta, eta, *self.link._respond(np.dot(self.target, theta), eta), direction)

    def rows(self, state: State) -> np.ndarray:
        """The slope of log λ in θ when η follows along ν (eq. 23), which is y + ν for the log link."""
        if isinstance(self.link, Log):
            return self.target + state.direction
        return state.by_tau[:, None] * self.target + state.by_eta[:, None] * state.direction

    def solve(self, folds: Sequence[Fold], start: State, rounds: int = 1) -> list[State]:
        """Step 2 of Algorithm 1, by Fisher scoring. Several folds share one θ, which zeroes their summed scores."""
        refits = self.smoother.refits or MOST_STEPS
        refits *= rounds * (1 if isinstance(self.link, Log) else REFITS_FOR_OTHER_LINKS)
        states, last, damping = [start] * len(folds), np.zeros_like(start.theta), 1.0
        for number in range(MOST_STEPS):
            if number < refits:
                states = [self.refit(each, fold.training) for each, fold in zip(states, folds, strict=True)]
            step, size = self._scoring_step(states, folds)
            if step @ last < -0.5 * last @ last:
                damping /= 2
            settled = size < SETTLED and (number >= refits or max(each.unrest for each in states) < SETTLED)
            states, last = self._climb(states, folds, damping * step, check=size > SAFE_STEP), step
            if settled:
                return states
        raise NoMaximum(last)

    def refit(self, state: State, training: np.ndarray) -> State:
        """η and ν at the state's θ, from the `training` events, whose share of the intensity is their share of all."""
        points, weight = self.points, self.points.chance_of_dummy(state.rate)
        counts = weight * (points.counts(training) + points.exposure * (PRIOR_EVENTS / points.exposure.sum()))
        exposure = weight * points.exposure * training.mean()
        if isinstance(self.link, Log) and (closed := self._closed_form(state, counts, exposure)):
            return closed
        state = self._newton_step(state, counts, exposure * state.rate)
        # Theorem 4.1: ν is minus the regression of one slope on the other, at each value of the layers.
        ratio = (state.by_tau / state.by_eta)[:, None]
        direction = -self.smoother.regress(self.target * ratio, exposure * state.rate * state.by_eta**2)
        return replace(state, direction=direction)

    def balanced(self, state: State) -> State:
        """The state with a constant added to η, so that it expects as many events as there are."""
        for _ in range(3):
            weight = state.by_eta * self.points.chance_of_dummy(state.rate)
            expected = weight * self.points.exposure * state.rate
            shift = (weight[self.points.events].sum() - expected.sum()) / (expected @ state.by_eta)
            state = self._towards(state, state.eta + shift)
        return state

    def _closed_form(self, state: State, counts: np.ndarray, exposure: np.ndarray) -> State | None:
        """Eq. 11 and 20 for the log link, where η is the log of a ratio."""
        tau = np.dot(self.target, state.theta)
        peak = tau.max()
        tilted = exposure * np.exp(tau - peak)
        eta = self.smoother.log_rate(counts, tilted)
        if eta is None:
            return None
        return self.state(state.theta, eta - peak, -self.smoother.regress(self.target, tilted))

    def _newton_step(self, state: State, counts: np.ndarray, expected: np.ndarray) -> State:
        """One step towards the maximum of eq. 11 at every value of the layers, as a weighted regression.

        The curvature is the mean of the expected one and the events' own. Either alone overshoots where events
        are few.
        """
        mass = (counts + expected) / 2
        surprise = np.divide(counts - expected, mass, out=np.zeros(len(mass)), where=mass > 0)
        working = state.eta + surprise / state.by_eta
        moved = self._towards(state, self.smoother.regress(working[:, None], mass * state.by_eta**2)[:, 0])
        change = np.abs((moved.eta - state.eta) * state.by_eta)
        return replace(moved, unrest=float(mass @ change / mass.sum()))

    def _towards(self, state: State, eta: np.ndarray) -> State:
        """The state at `eta`, or as far towards it as the link allows."""
        for _ in range(MOST_HALVINGS):
            if (trial := self.state(state.theta, eta, state.direction)).is_valid:
                return trial
            eta = (eta + state.eta) / 2
        return state

    def _scoring_step(self, states: list[State], folds: Sequence[Fold]) -> tuple[np.ndarray, float]:
        """The step in θ, and the most that it changes the log intensity."""
        points, terms = self.points, self.target.shape[1]
        score, information, all_rows = np.zeros(terms), np.zeros((terms, terms)), []
        for state, fold in zip(states, folds, strict=True):
            rows, weight = self.rows(state), points.chance_of_dummy(state.rate)
            expected = weight * points.exposure * state.rate * fold.test.mean()
            score += (weight * points.counts(fold.test) - expected) @ rows
            information += weighted_products(rows, expected)
            all_rows.append(rows)
        if not np.isfinite(information).all():
            raise NoMaximum(states[0].theta)
        curvatures, directions = np.linalg.eigh(information)
        if curvatures[0] <= SINGULAR * curvatures[-1]:
            raise NoMaximum(directions[:, 0])
        step = np.linalg.solve(information, score)
        return step, max(np.abs(np.dot(rows, step)).max() for rows in all_rows)

    def _climb(
        self, states: list[State], folds: Sequence[Fold], step: np.ndarray, check: bool
    ) -> list[State]:
        """Move θ, and η along ν, by as much of the step as the link allows and the likelihood gains from."""
        for _ in range(MOST_HALVINGS):
            trials = [
                self.state(s.theta + step, s.eta + np.dot(s.direction, step), s.direction) for s in states
            ]
            if all(trial.is_valid for trial in trials) and (
                not check or sum(map(self._gain, states, trials, folds)) >= 0
            ):
                return trials
            step = step / 2
        raise NoMaximum(step)

    def _gain(self, old: State, new: State, fold: Fold) -> float:
        """The rise in the test events' log likelihood (eq. 12)."""
        points, weight = self.points, self.points.chance_of_dummy(old.rate)
        with np.errstate(all="ignore"):
            logs = (weight * np.log(new.rate / old.rate))[points.events][fold.test].sum()
            return float(logs - fold.test.mean() * (weight * points.exposure) @ (new.rate - old.rate))
