"""Penalized Poisson regression on the neighbour graph."""

from typing import Any

from data_adapters.errors import InputError
from data_adapters.notes import Notes
from geospps.areal.data import read_area_data
from geospps.areal.debiasing import VARIANCES, check_variance, default_variance
from geospps.areal.identifiability import check_graph
from geospps.areal.penalized import ArealFit, penalized_fit
from geospps.areal.solvers import SOLVERS
from geospps.areal.tuning import Search
from geospps.choices import Seed, generator, one_of, positive, whole
from geospps.progress import stage


@stage("Fitting the areas")
def fit_areal(
    areas: Any,
    formula: str,
    *,
    exposure: Any = None,
    graph: Any = None,
    fusion: str = "l2",
    smoothing: float | None = None,
    sparsity: float | None = None,
    ridge: float = 0,
    solver: str = "newton",
    variance: str | None = None,
    folds: int = 5,
    seed: Seed = 0,
) -> ArealFit:
    """Regress counts on covariates, with a baseline for each area that is drawn towards its neighbours'.

    The method is that of arXiv:2306.06756. The mean count is exposure · exp(baseline + Xβ).

    Parameters
    ----------
    areas
        Polygons with the counts and covariates as columns.
    formula
        Such as "assaults ~ poverty + np.log(income) + alr(young, old, adult)". It is Python code.
    exposure
        A column's name, or a value for each area, such as its population. By default, the polygon's area.
    graph
        "rook" (the default) or "queen", which are bridged; or any graph that `contiguity_graph` gives or
        takes, which is used as it is.
    fusion
        "l2" for a smooth baseline, "l1" for one that is constant over zones.
    smoothing, sparsity
        The weights of the fusion penalty, and of the lasso on standardised covariates. Those left out are
        cross-validated.
    ridge
        The paper's δ, which draws baselines towards zero. The result then depends on the exposure's unit.
    solver
        "newton", "gradient" (the paper's Algorithm 1) or "cvxpy".
    variance
        "profile", "conservative" or "stationary". The default is "profile" for ℓ2 fusion with at least five
        areas to a covariate, and "conservative" otherwise.
    folds, seed
        The number of folds in cross-validation, and what draws them.
    """
    search = Search(
        fusion=one_of("fusion", fusion, SOLVERS["newton"]),
        smoothing=None if smoothing is None else positive("smoothing", smoothing),
        sparsity=None if sparsity is None else positive("sparsity", sparsity, or_zero=True),
        ridge=positive("ridge", ridge, or_zero=True),
        solver=one_of("solver", solver, SOLVERS),
        folds=whole("folds", folds, least=2),
        seed=int(generator(seed).integers(2**63)),
    )
    chosen = None if variance is None else one_of("variance", variance, VARIANCES)
    notes = Notes()
    data = read_area_data(areas, formula, exposure, graph, notes)
    check_graph(data, notes, free_levels=not search.ridge)
    if search.sparsity == 0 and data.problem.freedom < 1:
        raise InputError("With as many covariates as areas, sparsity must be above zero: leave it out.")
    chosen = chosen or default_variance(data.problem, search.fusion)
    check_variance(chosen, data.problem, search.fusion)
    return penalized_fit(data, search, chosen, notes)
