"""The log-Gaussian Cox process: an unseen smooth field multiplies the intensity."""

import numpy as np

from geospps.variance.cluster_model import ClusterModel
from geospps.variance.strategy import Clustering


class LGCP(ClusterModel):
    """The sandwich variance for g(r) = exp(σ² exp(−r/φ)) (Møller, Syversveen and Waagepetersen, 1998).

    K is matched up to `max_distance`, in the CRS's unit. The fit's `variance.params` are `variance` (σ²) and
    `scale` (φ).
    """

    _name = "lgcp"
    _label = "log-Gaussian Cox"

    @staticmethod
    def _excess(r: np.ndarray, height: float) -> np.ndarray:
        return np.expm1(np.log1p(height) * np.exp(-r))

    @staticmethod
    def _params(height: float, scale: float) -> dict[str, float]:
        return {"variance": float(np.log1p(height)), "scale": scale}

    @staticmethod
    def _process(params: dict[str, float]) -> Clustering:
        return Clustering(cox=(params["variance"], params["scale"]))
