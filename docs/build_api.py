"""Write `api.md` from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import geospps
from geospps.areal.penalized import ArealFit
from geospps.areal.random_effects import RandomEffectsFit
from geospps.density.result import DensityFit
from geospps.geometry.window import Window
from geospps.intensity.result import IntensityFit
from geospps.intensity.scenario import Scenario
from geospps.kriging.covariance import Matern
from geospps.kriging.preference import Preference
from geospps.kriging.result import KrigingFit
from geospps.results.fit import CoefficientFit, Fit
from geospps.results.summary import Summary
from geospps.semiparametric.result import SemiparametricFit
from geospps.variance.bootstrap import FittedBootstrap
from geospps.variance.strategy import FittedVariance

# A member that several of these share is described under the first.
RESULTS = (
    *(Fit, CoefficientFit, IntensityFit, SemiparametricFit, Scenario, DensityFit),
    *(ArealFit, RandomEffectsFit, KrigingFit),
    *(FittedVariance, FittedBootstrap, Matern, Preference, Summary, Window),
)
PAGE = Path(__file__).with_name("api.md")


def reference() -> str:
    parts = ["# API reference", "`python docs/build_api.py` makes this page from the docstrings.", "## Names"]
    for name, value in public_names().items():
        call = f"`{name}{signature(value)}`"
        parts += [f"### {name}", call, _markdown(value), *_listed(members(value), set())]
    parts += ["## Results", "Fits make these; you do not import them."]
    described: set[Any] = set()
    for result in RESULTS:
        parts += [f"### {result.__name__}", _markdown(result), *_listed(members(result), described)]
    return "\n\n".join(filter(None, parts)) + "\n"


def public_names() -> dict[str, Any]:
    modules = {"": geospps, "simulate.": geospps.simulate, "datasets.": geospps.datasets}
    return {
        prefix + name: getattr(module, name)
        for prefix, module in modules.items()
        for name in sorted(module.__all__, key=str.lower)
        if not inspect.ismodule(getattr(module, name))
    }


def members(value: Any) -> dict[str, Any]:
    """A class's own methods and properties, and None for each plain attribute."""
    if not inspect.isclass(value):
        return {}
    found: dict[str, Any] = {}
    for base in reversed(value.__mro__):
        if base.__module__.startswith(("geospps", "data_adapters")):
            found |= dict.fromkeys(inspect.get_annotations(base))
            kinds = (FunctionType, property, cached_property)
            found |= {name: each for name, each in vars(base).items() if isinstance(each, kinds)}
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def signature(value: Any) -> str:
    if inspect.isclass(value) and issubclass(value, Exception):
        return ""
    whole = inspect.signature(value)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values() if each.name != "self"]
    text = str(whole.replace(parameters=bare, return_annotation=whole.empty))
    # A function as a default would show its address, which differs from run to run.
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def _listed(found: dict[str, Any], described: set[Any]) -> Iterator[str]:
    """The attributes are told of in the class's docstring. Members that are `described` already are only named."""
    shared = [f"`{name}`" for name, member in found.items() if member in described]
    own = {name: member for name, member in found.items() if member is not None and member not in described}
    described.update(own.values())
    entries = (
        f"- `{name}{signature(member) if inspect.isfunction(member) else ''}` {_markdown(member)}"
        for name, member in own.items()
    )
    yield "\n".join(entry.rstrip().replace("\n", "\n  ").replace("\n  \n", "\n\n") for entry in entries)
    yield f"As above: {', '.join(shared)}." if shared else ""


def _markdown(value: Any) -> str:
    """A numpy-style docstring, without its examples."""
    text = re.split(r"\n+(?:Examples\n-+|>>>)", inspect.getdoc(value) or "")[0]
    text, _, parameters = text.partition("\n\nParameters\n----------\n")
    parameters, _, after = parameters.partition("\n\n")
    entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", parameters, re.MULTILINE)
    listed = "\n".join(f"- `{name}`: {' '.join(meaning.split())}" for name, meaning in entries)
    return "\n\n".join(filter(None, (text, listed, after)))


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
