"""Thomas clusters: events scattered about unseen parents."""

import numpy as np

from geospps.variance.cluster_model import ClusterModel
from geospps.variance.strategy import Clustering


class Thomas(ClusterModel):
    """The sandwich variance for g(r) − 1 = exp(−r²/4ω²) / (4πκω²) (Waagepetersen, 2007).

    K is matched up to `max_distance`, in the CRS's unit. The fit's `variance.params` are `parent_intensity`
    (κ) and `scale` (ω).
    """

    _name = "thomas"
    _label = "Thomas"

    @staticmethod
    def _excess(r: np.ndarray, height: float) -> np.ndarray:
        return height * np.exp(-(r**2) / 4)

    @staticmethod
    def _params(height: float, scale: float) -> dict[str, float]:
        return {"parent_intensity": 1 / (4 * np.pi * height * scale**2) if height else np.inf, "scale": scale}

    @staticmethod
    def _process(params: dict[str, float]) -> Clustering:
        return Clustering(thomas=[(1, params["parent_intensity"], params["scale"])])
