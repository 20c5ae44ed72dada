"""Sizes past which a job is refused before its memory is taken."""

import numbers

from data_adapters.errors import InputError

MAX_CELLS = 100_000_000
MAX_MEGABYTES = 2000


def check_cells(count: float, max_cells: int, job: str, remedy: str) -> None:
    if count > _limit("max_cells", max_cells):
        raise InputError(
            f"{job} would take {count:,.0f} cells, and the limit is {max_cells:,.0f}: {remedy}, or raise max_cells=."
        )


def check_megabytes(size: float, max_megabytes: float, label: str, remedy: str = "") -> None:
    """`size` is in bytes, unpacked."""
    if size > _limit("max_megabytes", max_megabytes) * 1e6:
        raise InputError(
            f"{label} holds {size / 1e6:,.1f} MB unpacked, and the limit is {max_megabytes:,g} MB: {remedy}"
            "if it fits in memory, read it with a higher max_megabytes=."
        )


def _limit(argument: str, value: object) -> float:
    if not (isinstance(value, numbers.Real) and float(value) > 0):
        raise InputError(f"{argument} must be a positive number, not {value!r}.")
    return float(value)
