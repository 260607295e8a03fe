"""Reports go to standard output; progress, warnings and errors to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from eitcore.io._stored import strict

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Report as JSON.")]


def option(text: str, panel: str | None = None, *names: str, **settings: Any) -> Any:
    """One whose default the text explains."""
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **settings)


def _stream(stderr: bool) -> TextIO:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    return stream


def console(stderr: bool = False) -> "Console":
    """File names are never read as markup, and piped lines are never wrapped."""
    from rich.console import Console

    width = None if _stream(stderr).isatty() else 500
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str) -> None:
    print(text, file=_stream(False), flush=True)


def note(text: str) -> None:
    print(text, file=_stream(True), flush=True)


def complain(kind: str, message: object) -> None:
    from rich.text import Text

    label = (f"{kind}: ", "bold red" if kind == "Error" else "bold yellow")
    console(stderr=True).print(Text.assemble(label, str(message)), soft_wrap=True)


def print_json(report: Mapping[str, Any]) -> None:
    print(json.dumps(strict(report), indent=2))


def print_facts(facts: Mapping[str, str]) -> None:
    from rich.table import Table

    table = Table.grid(padding=(0, 3))
    table.add_column(style="bold")
    table.add_column(overflow="fold")
    for name, value in facts.items():
        table.add_row(name, value)
    console().print(table)


def quantity(value: float | None, unit: str, absent: str = "not stated") -> str:
    """Three or four digits with an SI prefix."""
    if value is None:
        return absent
    scale, prefix = next(
        (pair for pair in ((1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ")) if value >= 0.99995 * pair[0]),
        (1, ""),
    )
    return f"{value / scale:.4g} {prefix}{unit}"


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar, on a terminal only, and the function that advances it. Without a total it just shows life."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total)
        yield lambda steps: bars.advance(task, steps)
