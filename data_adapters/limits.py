"""Sizes past which a job is refused before its memory is taken."""

import numbers
from typing import Any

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
            f"{label} holds more than the limit of {max_megabytes:,g} MB, unpacked: {remedy}"
            "if it fits in memory, read it with a higher max_megabytes=."
        )


def check_parquet(metadata: Any, max_megabytes: float, label: str) -> None:
    """A column of few distinct values is stored small, and still takes eight bytes a row once read."""
    stored = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    check_megabytes(max(stored, 8 * metadata.num_rows * metadata.num_columns), max_megabytes, label)


def _limit(argument: str, value: object) -> float:
    if not (isinstance(value, numbers.Real) and float(value) > 0):
        raise InputError(f"{argument} must be a positive number, not {value!r}.")
    return float(value)
