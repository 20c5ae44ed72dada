"""The likelihoods, by name."""

from data_adapters.errors import InputError
from geospps.choices import choose
from geospps.kriging.likelihoods.base import Likelihood
from geospps.kriging.likelihoods.exact import Exact
from geospps.kriging.likelihoods.pairwise import PairwiseConditional, PairwiseDifference, PairwiseMarginal
from geospps.kriging.likelihoods.univariate import Univariate
from geospps.kriging.likelihoods.vecchia import Vecchia

EXACT_BY_DEFAULT_UP_TO = 1000

LIKELIHOODS: dict[str, type[Likelihood] | None] = {
    "auto": None,
    "exact": Exact,
    "vecchia": Vecchia,
    "pairwise": PairwiseMarginal,
    "pairwise-conditional": PairwiseConditional,
    "pairwise-difference": PairwiseDifference,
    "univariate": Univariate,
}


def choose_likelihood(name: str, sites: int, *, weighted: bool, max_exact_sites: int) -> type[Likelihood]:
    """The likelihood that `name` stands for, if it can serve."""
    kind = choose("likelihood", name, LIKELIHOODS)
    if kind is None:
        return Vecchia if weighted or sites > min(EXACT_BY_DEFAULT_UP_TO, max_exact_sites) else Exact
    if kind is Exact and weighted:
        raise InputError(
            "The exact likelihood has no terms to weight: pass likelihood='vecchia' or 'pairwise'."
        )
    if kind is Exact and sites > max_exact_sites:
        raise InputError(
            f"An exact fit to {sites:,} sites needs about {16e-9 * sites**2:,.1f} GB of memory, and the "
            f"limit is {max_exact_sites:,} sites: pass likelihood='vecchia', or raise max_exact_sites."
        )
    return kind
