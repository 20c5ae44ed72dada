"""Reading a fit from a file."""

import json
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

import geospps
from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.raster import Raster
from geospps.design.function_covariate import AXES, FunctionCovariate
from geospps.results.fit import Fit
from geospps.storage import migrations
from geospps.storage.formula_safety import beyond_arithmetic, beyond_arithmetic_in
from geospps.storage.functions import AbsentFunction
from geospps.storage.records import decode
from geospps.storage.saving import FORMAT, HEADER, RECORDS, as_path

Functions = Mapping[str, Callable[[np.ndarray, np.ndarray], Any]]

# By tag, for each record that holds code: its parts that go beyond arithmetic.
CODE: dict[str, Callable[[Any], Iterable[str]]] = {
    "formula": beyond_arithmetic,
    "fitted layers": lambda layers: beyond_arithmetic_in(layers.offset or "0", list(layers.cells.columns)),
    "tile plan": lambda plan: beyond_arithmetic_in(plan.offset or "0", list(plan.layers)),
    "changes": lambda changes: (
        part
        for text in changes.expressions.values()
        for part in beyond_arithmetic_in(text, [*changes.variables, *AXES])
    ),
}


def load(path: str | os.PathLike[str], *, functions: Functions | None = None, trusted: bool = False) -> Any:
    """Open a fit that `fit.save(path)` wrote, in this release or any earlier one. No code in the file is run.

    Parameters
    ----------
    path
        The file. None of the files that the fit was made from is needed.
    functions
        The layers that were functions of x and y, by name. A file cannot hold them.
    trusted
        A fit evaluates its formula to predict, so a file whose formula goes beyond arithmetic and the usual
        transforms is refused, unless this says that you trust its author.

    Examples
    --------
    >>> import geospps as gs
    >>> path = gs.fit_density(gs.datasets.bci()[0], bandwidth=30).save("trees.geospps")
    >>> gs.load(path).bandwidth
    30.0
    """
    source = as_path(path)
    gate = _Gate(source, _checked(functions), trusted is True)
    with _opened(source) as file, _damage_explained(source), zipfile.ZipFile(file) as archive:
        version = _version(archive, source)
        fit = decode(json.loads(archive.read(RECORDS)), version, archive.read, gate.admit)
        if not isinstance(fit, Fit):
            raise ValueError("it holds no fit")
    if unused := set(gate.functions) - gate.wanted:
        has = f"those are {listed(sorted(gate.wanted))}" if gate.wanted else "it needs none"
        raise InputError(f"The fit in {source} has no layer {listed(unused)} that is a function: {has}.")
    return fit


@dataclass(frozen=True)
class _Gate:
    """Deals with code: keeps the file's out, and lets the user's in. `wanted` are the functions that were met."""

    source: Path
    functions: Functions
    trusted: bool
    wanted: set[str] = field(default_factory=set)

    def admit(self, tag: str, value: Any) -> Any:
        if tag in CODE and not self.trusted and (parts := list(dict.fromkeys(CODE[tag](value)))):
            raise InputError(
                f"A formula in {self.source} uses {listed(parts)}, which would be run as Python code. "
                "If you trust whoever made the file, open it with load(path, trusted=True)."
            )
        if tag == "tiled raster" and not isinstance(value.source, Raster):
            raise ValueError("it names a raster that it does not hold")
        if isinstance(value, AbsentFunction):
            self.wanted.add(value.name)
            if value.name in self.functions:
                return FunctionCovariate(self.functions[value.name], value.name, value.window)
        return value


def _checked(functions: Functions | None) -> Functions:
    if functions is None:
        return {}
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise InputError("functions must be a dict from the layers' names to functions of x and y.")
    return functions


def _opened(source: Path) -> IO[bytes]:
    try:
        return source.open("rb")
    except OSError as error:
        raise InputError(
            f"Cannot open {source}: {error.strerror}. Give the path of a file that fit.save(path) wrote."
        ) from None


def _version(archive: zipfile.ZipFile, source: Path) -> int:
    header = json.loads(archive.read(HEADER))
    version = header["version"]
    if header["format"] != FORMAT or type(version) is not int or version < 1:
        raise ValueError("its header is not ours")
    if version > migrations.VERSION:
        raise InputError(
            f"{source} was saved by geospps {header.get('written_by')} in format {version}, and this is geospps "
            f"{geospps.__version__}, which reads up to format {migrations.VERSION}: upgrade geospps."
        )
    return version


@contextmanager
def _damage_explained(source: Path) -> Iterator[None]:
    """Each library has its own errors for bad bytes. The cause stays attached, for a report of a fault."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(
            f"{source} is damaged, or was not written by fit.save ({type(error).__name__}: {reason}). "
            "Copy it again from where it came, or fit and save anew."
        ) from error
