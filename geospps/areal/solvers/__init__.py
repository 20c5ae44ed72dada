"""Three ways to minimise one objective. A solver is made for a problem and called with each penalty."""

from collections.abc import Callable
from typing import Protocol

from geospps.areal.problem import Penalty, Problem, Solution
from geospps.areal.solvers.conic import Conic
from geospps.areal.solvers.gradient import ProximalGradient
from geospps.areal.solvers.interior_point import InteriorPoint
from geospps.areal.solvers.newton import ProximalNewton


class Solver(Protocol):
    def solve(self, penalty: Penalty, start: Solution | None = None, *, rough: bool = False) -> Solution:
        """The minimiser; `rough` asks for no more precision than cross-validation needs."""


SOLVERS: dict[str, dict[str, Callable[[Problem], Solver]]] = {
    "newton": {"l2": ProximalNewton, "l1": InteriorPoint},
    "gradient": {"l2": ProximalGradient, "l1": ProximalGradient},
    "cvxpy": {"l2": Conic, "l1": Conic},
}
