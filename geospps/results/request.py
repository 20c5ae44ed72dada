"""What a user asks of `predict`."""

from dataclasses import dataclass
from typing import Any

from data_adapters.limits import MAX_CELLS


@dataclass(frozen=True, eq=False)
class Request:
    """A raster in `crs`, or the values at the locations `at`, which are then what `crs` speaks of."""

    at: Any = None
    crs: Any = None
    resolution: float | None = None
    per: Any = None
    max_cells: int = MAX_CELLS
