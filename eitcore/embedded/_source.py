"""Filling the templates in `c/`, and writing the files."""

import json
import textwrap
from contextlib import ExitStack
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from eitcore._atomic import atomic, make_folder
from eitcore._types import Array
from eitcore._version import __version__
from eitcore.embedded import _tables, _twin
from eitcore.io import _stored

if TYPE_CHECKING:
    from eitcore.embedded.export import Export

EXPORT = _stored.Format("eitcore export", 1)
_EXPECTED_FRAMES = 4


def write(export: "Export", folder: Path) -> list[Path]:
    name, slots = export.name, _slots(export) | _vectors(export)
    slots["start"] = filled("start.c", slots)
    templates = {
        ".h": "header.h",
        ".c": "fixed.c" if export._tables.is_fixed else "float.c",
        "_test.c": "test.c",
        "_vectors.h": "vectors.h",
    }
    texts = {folder / f"{name}{ending}": filled(template, slots) for ending, template in templates.items()}
    texts[folder / f"{name}.json"] = json.dumps(described(export), indent=2) + "\n"
    make_folder(folder)
    for path in texts:
        EXPORT.protect(path)
    with ExitStack() as stack:  # No file is replaced until all are written.
        for path, text in texts.items():
            stack.enter_context(atomic(path)).write_text(text, encoding="ascii", newline="\n")
    return list(texts)


def described(export: "Export") -> dict[str, Any]:
    tables = export._tables
    return EXPORT.stamp() | {
        **{key: getattr(export, key) for key in ("name", "title", "precision", "modes", "volts_per_count")},
        "outputs": len(tables.patterns),
        "image_size": None if export.mask is None else len(export.mask),
        "unit": tables.unit,
        "current": export._imager.model.current,
        "thickness": export._imager.model.thickness,
        "rate": export._rate,
        "low_pass_sections": export._sections.tolist(),
        "baseline_frames": tables.window,
        **asdict(export.resources),
        "channels": export._imager.model.protocol.channels.tolist(),
    }


def filled(template: str, slots: dict[str, Any]) -> str:
    return Template((files("eitcore.embedded") / "c" / template).read_text(encoding="ascii")).substitute(slots)


def names(export: "Export") -> dict[str, Any]:
    return {"name": export.name, "NAME": export.name.upper()}


def _slots(export: "Export") -> dict[str, Any]:
    tables, imager = export._tables, export._imager
    rows = " ".join(f"({','.join(map(str, row))})" for row in imager.model.protocol.channels.tolist())
    return names(export) | {
        "stamp": f"{EXPORT.name}, format version {EXPORT.version}, by eitcore {__version__}. {export.title}".strip(),
        "channels": textwrap.fill(rows, 100, initial_indent=" * ", subsequent_indent=" * "),
        "parts": "Each has its real, then its imaginary part" if export._is_complex else "Each is a real part",
        "inputs": tables.readings.shape[1],
        "current": repr(imager.model.current),
        "modes": export.modes,
        "outputs": len(tables.patterns),
        "size": 0 if export.mask is None else len(export.mask),
        "low_pass": int(len(tables.sections) > 0),
        "window": tables.window,
        "rate": _number(export._rate or 0.0),
        "fixed": int(tables.is_fixed),
        "normalized": int(imager.normalize),
        "volts_per_count": repr(export.volts_per_count),
        "unit": _number(tables.unit),
        "pattern_type": f"{tables.precision}_t",
        "output_shift": tables.output_shift,
        "reciprocal": round(2**_tables.FILTER_BITS / (tables.window or 1)),
        **{key.lower(): getattr(_tables, key) for key in ("COUNT_LIMIT", "MODE_SHIFT", "FILTER_BITS", "AMOUNT_LIMIT")},
        "readings": _values(tables.readings),
        "patterns": _values(tables.blocks),
        "taps": _values(tables.sections),
        "reference": _values(export._reference_counts),
        "mask": "0" if export.mask is None else _values(np.packbits(export.mask, bitorder="little")),
    }


def _vectors(export: "Export") -> dict[str, Any]:
    """The first frames, until the moving mean has gone round, with double precision's result for the strongest few."""
    frames = export._frames[: max(128, export._tables.window + 32)]
    counts, exact = export._counted(frames), export._exact(frames)
    values, exponents = export._twin(counts)
    peaks = abs(exact).max(axis=1)
    parts = np.array_split(np.arange(len(frames)), min(_EXPECTED_FRAMES, len(frames)))
    picks = [part[peaks[part].argmax()] for part in parts]
    tolerance = 1.01 * abs(export._in_si(values, exponents) - exact)[picks].max() + 2e-5 * peaks.max()
    return {
        "frames": len(frames),
        "counts": _values(counts),
        "checksums": _values(_twin.checksums(values, exponents), "u") if export._tables.is_fixed else "0",
        "checked": len(picks),
        "picks": _values(np.array(picks)),
        "expected": _values(exact[picks]),
        "tolerance": _number(tolerance * (1 if export._tables.is_fixed else 10)),
    }


def _number(value: float) -> str:
    return f"{value if abs(value) > 1e-37 else 0:.8e}f"


def _values(array: Array, suffix: str = "") -> str:
    cells = [_number(each) if array.dtype.kind == "f" else f"{each}{suffix}" for each in array.ravel().tolist()]
    count = 6 if array.itemsize > 2 else 16
    return ",\n    ".join(", ".join(cells[start : start + count]) for start in range(0, len(cells), count)) or "0"
