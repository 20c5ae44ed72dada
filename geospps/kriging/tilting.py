"""The kriged map, moved to its posterior mode once the sites' positions count as data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geospps.kriging.lattice import Operator, Region
from geospps.kriging.posterior_mode import posterior_mode
from geospps.kriging.preference import standardized_terms, with_terms
from geospps.kriging.surface import Shift, Surface


def tilt_surface(surface: Surface, region: Region, preference: float) -> Surface:
    """Solve m* = m + βC (sites per cell − n · softmax(βm*)), where C is the covariance of m's errors."""
    errors, estimate = KrigingErrors(surface, region), surface.estimate
    field = surface.mean(region.xy, region.trend) - region.trend @ estimate.coefficients
    terms, total = standardized_terms(region)[0], region.counts.sum()
    mean = with_terms(np.log(region.areas) + preference * field, terms, region.counts @ terms / total, total)
    pull, converged = posterior_mode(lambda v: preference**2 * errors.multiply(v), mean, region.counts)
    shift, change = errors.response(preference * pull)
    doubts = () if converged else ("The search for the corrected map stopped before it converged.",)
    moved = replace(estimate, coefficients=estimate.coefficients + change, doubts=estimate.doubts + doubts)
    return Surface(surface.sites, moved, surface.neighbors, shift)


@dataclass(frozen=True, eq=False)
class KrigingErrors:
    """The covariance of the errors of the kriged field on the region, as an operator:

        C = (I − WA) Σ (I − WA)ᵀ + W D Wᵀ + WX V (WX)ᵀ.

    W holds each cell's kriging weights on its nearest sites, A interpolates from the lattice to the sites, Σ
    is the field's covariance on the lattice, D the noise, X the trend and V its covariance. With all sites as
    neighbours this is universal kriging's error covariance; with fewer it is still positive definite, and it
    costs one FFT.
    """

    surface: Surface
    region: Region

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        field, at_sites, _ = self._parts(vector)
        return field[self.region.nodes] + self._weights @ at_sites

    def response(self, vector: np.ndarray) -> tuple[Shift, np.ndarray]:
        """C times the vector, in a form that can be read between the region, and the trend's change."""
        field, at_sites, change = self._parts(vector)
        # The surface kriges residuals from the changed trend, which accounts for that part.
        return Shift(self.region.lattice, field, at_sites + self.surface.sites.trend @ change), change

    def _parts(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        estimate, trend = self.surface.estimate, self.surface.sites.trend
        on_sites = self._weights.T @ vector
        field = self._correlate(self.region.spread(vector) - self._to_sites.T @ on_sites)
        field = estimate.covariance.variance * field
        change = -estimate.coefficient_covariance @ (on_sites @ trend)
        return field, self._noise * on_sites - self._to_sites @ field - trend @ change, change

    @cached_property
    def _weights(self) -> sparse.csr_array:
        return self.surface.local_weights(self.region.xy)[0]

    @cached_property
    def _to_sites(self) -> sparse.csr_array:
        return self.region.lattice.interpolation(self.surface.sites.xy)

    @cached_property
    def _correlate(self) -> Operator:
        return self.region.lattice.correlation_operator(self.surface.estimate.covariance)

    @cached_property
    def _noise(self) -> np.ndarray:
        covariance = self.surface.estimate.covariance
        return covariance.variance * covariance._noise / self.surface.sites.repeats
