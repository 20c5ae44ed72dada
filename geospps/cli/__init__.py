"""The `geospps` command.

Each module of `commands` is a subcommand of that name. Its docstring is the help; it has `configure(parser)`
and `run(arguments)`, which returns a fit. It imports the models inside `run`, so that `--help` is quick.
"""

import argparse
import importlib
import io
import os
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence

import geospps
from data_adapters.errors import DataWarning, InputError
from geospps.cli import commands

# The options that stand for an argument of the Python functions, where their names differ or there are several.
FLAGS = {
    "crs": ("crs", "points_crs", "window_crs"),
    "layer": ("layer", "window_layer", "points_layer", "covariate_layer"),
    "sheet": ("layer",),
    "window": (),
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        _run(arguments)
    except InputError as error:
        print(
            "geospps:", " ".join(str(error).splitlines()) + _as_flags(str(error), arguments), file=sys.stderr
        )
        return 2
    except MemoryError:
        print(
            "geospps: There is not enough memory: pass a larger --resolution, or less data.", file=sys.stderr
        )
        return 1
    except BrokenPipeError:
        # As under `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


def _run(arguments: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if "load" in arguments:
            arguments.load(arguments)
        fit = arguments.run(arguments)
        summary = str(fit.summary())
        options = {"per": arguments.per} if getattr(arguments, "per", None) is not None else {}
        try:
            folder = fit.export(arguments.out, **options)
        finally:
            print(summary)
    for text in dict.fromkeys(str(each.message) for each in caught if each.category is DataWarning):
        if text not in summary:
            print(f"- {text}")
    print(f"\nExported to {folder}", flush=True)


def _as_flags(message: str, arguments: argparse.Namespace) -> str:
    """A remedy names arguments of Python functions: say which options they are."""
    named = re.findall(r"(?<![\w'])([a-z_]+)=", message)
    names = dict.fromkeys(flag for name in named for flag in FLAGS.get(name, (name,)) if flag in arguments)
    flags = ", ".join(f"--{name.replace('_', '-')}" for name in names)
    return f" On the command line: {flags}." if flags else ""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="geospps", description="Files in, an honest interval and a styled map out."
    )
    parser.add_argument("--version", action="version", version=f"geospps {geospps.__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{found.name}")
        description = command.__doc__ or ""
        subparser = subparsers.add_parser(
            found.name,
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.configure(subparser)
        subparser.add_argument(
            "--out", default="out", metavar="DIR", help="the folder to export to (default: out)"
        )
        subparser.set_defaults(run=command.run)
    return parser
