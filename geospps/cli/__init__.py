"""The `geospps` command.

Each module of `commands` is a subcommand of that name. Its docstring is the help; it has `configure(parser)`
and `run(arguments)`, which returns a fit. It imports the models inside `run`, so that `--help` is quick.
"""

import argparse
import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence

import geospps
from data_adapters.errors import DataWarning, InputError
from geospps.cli import commands


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            # The summary repeats each of them.
            warnings.simplefilter("ignore", DataWarning)
            fit = arguments.run(arguments)
            print(fit.summary())
            options = {"per": arguments.per} if getattr(arguments, "per", None) else {}
            print(f"\nExported to {fit.export(arguments.out, **options)}")
    except InputError as error:
        print("geospps:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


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
