"""Sizes past which a job is refused before its memory is taken."""

from data_adapters.errors import InputError

MAX_CELLS = 100_000_000


def check_cells(count: float, max_cells: int, job: str, remedy: str) -> None:
    if count > max_cells:
        raise InputError(
            f"{job} would take {count:,.0f} cells, and the limit is {max_cells:,}: {remedy}, or raise max_cells=."
        )
