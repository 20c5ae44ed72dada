"""The additive log-ratio transform, for covariates that are parts of a whole."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_transform

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from geospps.choices import positive

# Martín-Fernández, Barceló-Vidal and Pawlowsky-Glahn (2003) put a zero at 65% of the detection limit.
_OF_DETECTION_LIMIT = 0.65


@stateful_transform
def alr(*parts: Any, zero: float | None = None, _state: Any = None) -> dict[str, pd.Series]:
    """The log of each part over the last one: `alr(young, old, adult)` gives two columns.

    Parts are counts or shares, in one unit. A zero has no logarithm, so it becomes `zero`, in that unit.
    The default is 65% of the smallest positive part, which a formula remembers for prediction. A row with
    a missing part, or with nothing but zeros, is missing.

    >>> alr([10, 20], [10, 5])["part1"].round(3).tolist()
    [0.0, 1.386]
    """
    table = _parts_table(parts)
    values = table.to_numpy(copy=True)
    values[~np.isfinite(values).all(axis=1) | (values == 0).all(axis=1)] = np.nan
    if "zero" not in _state:
        smallest = np.min(values, where=values > 0, initial=np.inf)
        _state["zero"] = float(_OF_DETECTION_LIMIT * smallest) if zero is None else positive("zero", zero)
        if zeros := int((values == 0).sum()):
            Notes().warn(
                f"alr: {counted(zeros, 'zero')} among {listed(table.columns)} became {_state['zero']:.3g}. "
                "Pass zero= to see whether that choice matters."
            )
    logs = np.log(np.where(values == 0, _state["zero"], values))
    return {
        name: pd.Series(logs[:, i] - logs[:, -1], table.index) for i, name in enumerate(table.columns[:-1])
    }


def _parts_table(parts: tuple[Any, ...]) -> pd.DataFrame:
    if len(parts) == 1 and np.ndim(parts[0]) == 2:
        parts = tuple(column for _, column in pd.DataFrame(parts[0]).items())
    if len(parts) < 2:
        raise InputError("alr needs two parts or more, with the reference last: alr(young, old, adult).")
    names = [getattr(part, "name", None) for part in parts]
    names = [
        f"part{i}" if name is None or name in names[: i - 1] else str(name) for i, name in enumerate(names, 1)
    ]
    try:
        values = np.column_stack([pd.Series(part).to_numpy(dtype=float, na_value=np.nan) for part in parts])
    except (TypeError, ValueError) as error:
        raise InputError(
            f"alr needs columns of numbers of one length, and {listed(names)} are not."
        ) from error
    if negative := [name for name, column in zip(names, values.T, strict=True) if (column < 0).any()]:
        raise InputError(
            f"alr needs counts or shares, but {listed(negative)} has negative values: mend them."
        )
    return pd.DataFrame(
        values, columns=names, index=parts[0].index if isinstance(parts[0], pd.Series) else None
    )
