"""`eitcore bench --target cortex-m7`."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
from rich import box
from rich.table import Table

from eitcore._cores import core_count
from eitcore.cli import _terminal
from eitcore.embedded import Budget, Export, run_on_cortex_m7
from eitcore.embedded._tables import PRECISIONS
from eitcore.embedded.running import require_tools
from eitcore.inverse import DifferenceImager

_COLUMNS = {
    "ring": "g",
    "electrodes": "",
    "precision": "",
    "modes": "",
    "flash": ",",
    "ram": ",",
    "instructions": ",",
    "error": ".2g",
}


def report(imagers: dict[tuple[float, int], DifferenceImager], as_json: bool) -> None:
    require_tools(True)

    def row(key: tuple[float, int], precision: str) -> dict[str, Any]:
        export = Export(
            imagers[key], imagers[key]._voltages, precision, rate=50, budget=Budget(flash=None, ram=None, error=None)
        )
        run, exact = run_on_cortex_m7(export), export._shaped(export._exact(export._frames))
        figures = (
            run.flash,
            run.ram,
            int(np.asarray(run.instructions).max()),
            float(np.nanmax(abs(run.outputs - exact)) / np.nanmax(abs(exact))),
        )
        return dict(zip(_COLUMNS, (*key, precision, export.modes, *figures), strict=True))

    cases, rows = list(product(imagers, PRECISIONS)), []
    with _terminal.progress("Compiling and emulating", len(cases)) as advance, ThreadPoolExecutor(core_count()) as pool:
        for found in pool.map(row, *zip(*cases, strict=True)):
            rows.append(found)
            advance(1)
    if as_json:
        _terminal.print_json({"target": "cortex-m7", "rows": rows})
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in _COLUMNS:
        table.add_column(
            {"ram": "RAM (B)", "flash": "flash (B)", "error": "error (%)"}.get(name, name), justify="right"
        )
    for found in rows:
        table.add_row(
            *(format(100 * value if name == "error" else value, _COLUMNS[name]) for name, value in found.items())
        )
    _terminal.console().print(table)
    _terminal.say(
        "40 × 40 pixels with the filters, on made-up frames. QEMU counts instructions a frame, and no cycles."
    )
