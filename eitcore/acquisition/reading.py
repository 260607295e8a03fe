"""Recognising a file of signals."""

from functools import partial
from pathlib import Path

from eitcore import _checks
from eitcore._types import FilePath
from eitcore.acquisition import _finapres, _graphene, _pulsedb
from eitcore.acquisition.traces import Trace, Traces, in_si
from eitcore.errors import InputError
from eitcore.io import _limits, _sampling, _stored
from eitcore.io._matlab import is_hdf5
from eitcore.io._tables import read_table, split_unit

# The columns of Aurora-BP's waveforms, whose files give no units. Its "pressure" is a tonometer's, on the skin.
_AURORA = {"ekg": "ekg (mV)", "optical": "optical", "pressure": "tonometer (mbar)"}


def read_traces(path: FilePath, *, rate: float | None = None, segments: slice | None = None) -> Traces:
    """The signals of a WFDB record, a Finapres NOVA export, a PulseDB file, a graphene-tattoo trial, an
    Aurora-BP waveform, or any delimited text with named columns. See docs/file-formats.md.

    Parameters
    ----------
    rate : text only: in Hz, in place of a column of times.
    segments : PulseDB only: which of its 10 s segments.
    """
    location = Path(path)
    if header := _sampling.wfdb_header(location):
        kind = "WFDB"
    elif trial := _graphene.trial_files(location):
        kind = "graphene tattoo"
    else:
        with _stored.reading(location, "a recording"):
            _limits.require_file(location)
            kind = "Finapres NOVA" if _finapres.recognize(location) else "PulseDB" if is_hdf5(location) else "text"
    for name, value, own in (("rate", rate, "text"), ("segments", segments, "PulseDB")):
        if value is not None and kind != own:
            raise InputError(f"{name} does not apply to {location} ({kind})")
    if header:
        return _wfdb(header)
    if trial:
        return Traces(location, kind, _graphene.loaders(trial))
    if kind == "text":
        return _text(location, None if rate is None else _checks.positive("rate", rate))
    return Traces(
        location, kind, _pulsedb.loaders(location, segments) if kind == "PulseDB" else _finapres.loaders(location)
    )


def _wfdb(header: Path) -> Traces:
    record = _sampling.read_wfdb(header, smooth_frames=False)
    signals = zip(record.e_p_signal, record.samps_per_frame, record.units, strict=True)
    loaders = [partial(in_si, values, record.fs * count, 0.0, unit or "") for values, count, unit in signals]
    return Traces(header, "WFDB", dict(zip(_distinct(record.sig_name), loaders, strict=True)))


def _text(path: Path, rate: float | None) -> Traces:
    table = read_table(path)
    titles, clock = _sampling.column_names(table), _sampling.clock_column(table)
    if is_aurora := [title.lower() for title in titles[:4]] == ["t", *_AURORA]:
        titles = ["t", *_AURORA.values(), *(f"{title} (g)" for title in titles[4:])]
    names, units = zip(*map(split_unit, titles), strict=True)

    def load(column: int) -> Trace:
        return in_si(*_sampling.even_column(table, column, clock, rate), units[column])

    loaders = {name: partial(load, column) for column, name in enumerate(_distinct(list(names))) if column != clock}
    return Traces(path, "Aurora-BP" if is_aurora else "text", loaders)


def _distinct(names: list[str]) -> list[str]:
    return [
        f"{name or ''} {place + 1}".strip() if not name or names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]
