"""The `eitcore` command. Each command imports its solvers when it runs, so that `--help` is quick."""

import signal
import sys
import warnings
from typing import Annotated

import typer

from eitcore._version import __version__
from eitcore.cli import (
    _beats,
    _bench,
    _demo,
    _export,
    _image,
    _info,
    _live,
    _predict,
    _simulate,
    _terminal,
    _train,
    _validate,
)
from eitcore.errors import EitcoreError, EitcoreWarning

__all__ = ["main"]

_app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)
for _command in (
    _demo.demo,
    _info.info,
    _image.image,
    _live.live,
    _beats.beats,
    _train.train,
    _predict.predict,
    _simulate.simulate,
    _export.export,
    _validate.validate,
    _bench.bench,
):
    _app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"eitcore {__version__}")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Electrical impedance tomography, from instrument files to conductivity images."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command line and exit. Bad input gives one message and status 2."""
    # Leave through the usual clean-up, so that no scratch file stays behind.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EitcoreWarning)
            warnings.showwarning = lambda message, *_, **__: _terminal.complain("Warning", message)
            _app(arguments, prog_name="eitcore")
    except EitcoreError as error:
        _terminal.complain("Error", error)
        sys.exit(2)
    except MemoryError:
        _terminal.complain("Error", "out of memory. Lower --elements, --refine or --pixels, or image fewer --frames")
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
