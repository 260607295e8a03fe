"""The `eitcore` command. Each command imports its solvers when it runs, so that `--help` is quick."""

import atexit
import gc
import importlib
import signal
import sys
import warnings
from typing import Annotated

import typer

from eitcore._version import __version__
from eitcore.cli import _terminal
from eitcore.errors import EitcoreError, EitcoreWarning

__all__ = ["main"]

_COMMANDS = ("demo", "info", "image", "live", "beats", "train", "predict", "simulate", "export", "validate", "bench")
_COLLECT_AFTER = 500_000


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"eitcore {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Electrical impedance tomography, from instrument files to conductivity images."""


def _application(arguments: list[str]) -> typer.Typer:
    """With only the command that is named, if one is."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
    )
    app.callback()(_root)
    for name in set(arguments[:1]) & set(_COMMANDS) or _COMMANDS:
        app.command()(getattr(importlib.import_module(f"eitcore.cli._{name}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command line and exit. Bad input gives one message and status 2."""
    if arguments is None:  # The process is ours. Its imports make many lasting objects, not worth collecting.
        gc.set_threshold(_COLLECT_AFTER)
        atexit.register(gc.freeze)
    # Leave through the usual clean-up, so that no scratch file stays behind.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EitcoreWarning)
            warnings.showwarning = lambda message, *_, **__: _terminal.complain("Warning", message)
            _application(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="eitcore")
    except EitcoreError as error:
        _terminal.complain("Error", error)
        sys.exit(2)
    except MemoryError:
        _terminal.complain(
            "Error", "out of memory. Take less at once: fewer --frames, --elements or --pixels, or a smaller --batch"
        )
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
