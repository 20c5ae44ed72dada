"""Write `api.md` from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geospps
from geospps.areal.penalized import ArealFit
from geospps.areal.random_effects import RandomEffectsFit
from geospps.density.result import DensityFit
from geospps.intensity.result import IntensityFit
from geospps.intensity.scenario import Scenario
from geospps.kriging.result import KrigingFit
from geospps.semiparametric.result import SemiparametricFit
from geospps.variance.bootstrap import FittedBootstrap
from geospps.variance.strategy import FittedVariance

RESULTS = (
    IntensityFit,
    SemiparametricFit,
    Scenario,
    FittedVariance,
    FittedBootstrap,
    ArealFit,
    RandomEffectsFit,
    DensityFit,
    KrigingFit,
)
PAGE = Path(__file__).with_name("api.md")


def reference() -> str:
    parts = ["# API reference", "`python docs/build_api.py` makes this page from the docstrings."]
    for module in (geospps, geospps.simulate, geospps.datasets):
        parts.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(value := getattr(module, name)):
                parts += [
                    f"### {name}",
                    f"`{name}{_signature(value)}`",
                    _markdown(value),
                    *_members(value, {}),
                ]
    parts += ["## Results", "Fits make these; you do not import them."]
    described: dict[Any, str] = {}
    for result in RESULTS:
        parts += [f"### {result.__name__}", _markdown(result), *_members(result, described)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _signature(value: Any) -> str:
    if inspect.isclass(value) and issubclass(value, Exception):
        return ""
    signature = inspect.signature(value)
    bare = [
        each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    # A function as a default would show its address, which differs from run to run.
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def _members(value: Any, described: dict[Any, str]) -> Iterator[str]:
    """A list of a class's public members. Those that an earlier class shares are only named."""
    if not inspect.isclass(value) or issubclass(value, Exception):
        return
    own, shared = [], list[str]()
    for name, member in inspect.getmembers(
        value, lambda each: inspect.isfunction(each) or isinstance(each, property)
    ):
        if name.startswith("_"):
            continue
        if member in described:
            shared.append(f"`{name}`")
            continue
        described[member] = name
        call = "" if isinstance(member, property) else _signature(member)
        own.append(
            f"- `{name}{call}` {_markdown(member)}".rstrip().replace("\n", "\n  ").replace("\n  \n", "\n\n")
        )
    yield "\n".join(own)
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
