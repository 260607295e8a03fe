"""`eitcore validate`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from eitcore import _checks
from eitcore.cli import _terminal
from eitcore.errors import MissingExtraError

if TYPE_CHECKING:
    from eitcore.validation import Check

_COLORS = {"passed": "green", "failed": "bold red", "skipped": "yellow", "reported": "cyan"}


def validate(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE]...",
            help="resistor, eidors, horse, tank, womersley, wrist, sobol, phantom, hand, ktc2023, kit4, "
            "robustness, beats, estimators, embedded. Default: all.",
        ),
    ] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder of real recordings.")] = None,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Check this installation against closed forms, EIDORS and real recordings.

    The exit status is 0 only if every named suite ran and passed. With no names, suites that lack data are skipped.
    """
    from eitcore.validation import SUITES, MissingDataError, run_suite

    wanted = list(dict.fromkeys(_checks.choice("suite", name, SUITES) for name in names or SUITES))
    results: dict[str, list[Check]] = {name: [] for name in wanted}
    reasons: dict[str, str] = {}
    with _terminal.progress("Validating (compiling, on a first run)", len(wanted)) as advance:
        for name in wanted:
            try:
                results[name] = run_suite(name, data)
            except (MissingDataError, MissingExtraError) as reason:
                reasons[name] = str(reason)
            advance(1)
    statuses = {
        name: "skipped"
        if name in reasons
        else "failed"
        if any(each.status == "failed" for each in checks)
        else "passed"
        for name, checks in results.items()
    }
    has_failed, lacks_data = "failed" in statuses.values(), bool(names and reasons)
    if as_json:
        suites = [
            {
                "suite": name,
                "status": statuses[name],
                "reason": reasons.get(name),
                "checks": [asdict(each) | {"status": each.status} for each in checks],
            }
            for name, checks in results.items()
        ]
        _terminal.print_json({"passed": not (has_failed or lacks_data), "suites": suites})
    else:
        for name, checks in results.items():
            if checks:
                _terminal.console().print(_table(name, checks))
        for name, status in statuses.items():
            line = Text.assemble(
                f"{name}: ", (status, _COLORS[status]), f", {reasons[name]}" if name in reasons else ""
            )
            _terminal.console().print(line, soft_wrap=True)
    if has_failed:
        raise typer.Exit(1)
    if lacks_data:
        raise MissingDataError("; ".join(f"suite {name}: {reason}" for name, reason in reasons.items()))


def _table(suite: str, checks: list["Check"]) -> Table:
    table = Table(suite, "measured", "limit", "source", "result", box=box.SIMPLE_HEAD, pad_edge=False)
    for check in checks:
        measured = "" if check.measured is None else _shown(check.measured, 5 if 0.99 < check.measured < 1 else 3)
        result = Text(check.status, _COLORS[check.status])
        table.add_row(check.name, measured, f"{check.relation} {_shown(check.limit, 4)}", check.source, result)
    return table


def _shown(value: float, digits: int) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"
