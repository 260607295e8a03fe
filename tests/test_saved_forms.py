"""Every text reader, on its sample as editors and spreadsheets save it, and after random damage."""

import re
import shutil
import unicodedata
import warnings

import pytest
from damage import EDITS, damaged
from hypothesis import HealthCheck, given, settings
from instruments import frame_text, random_potentials, skip_drives

from eitcore import EitcoreError, FileError, ml, read
from eitcore.acquisition import read_aurora_table, read_traces
from eitcore.acquisition._manifest import read_manifest
from eitcore.io._dates import read_times

WAVE = "".join(f"{index / 100},{80.5 + index % 7}\n" for index in range(40))


def pressure(path):
    trace = read_traces(path).pick("pressure")
    return trace.rate, trace.values.tolist()


def features(path):
    samples = ml.read_features(path)
    return (
        samples.layout,
        samples.subjects.tolist(),
        samples.extremes_mmhg.tolist(),
        samples.inputs([0, -1])[1].tolist(),
    )


# The file's name, its text, the reader, and whether it is given the folder.
READERS = {
    "sciospec": (
        "a_00001.eit",
        frame_text(random_potentials(1)[0], skip_drives(8, 2)),
        lambda path: read(path).voltages.tolist(),
        True,
    ),
    "signals": ("a.csv", "time,abp\n" + WAVE, pressure, False),
    "finapres": ("2025-01-31_12.00.00 reBAP.csv", "NOVA\n\nTime(sec),reBAP(mmHg)\n" + WAVE, pressure, True),
    "manifest": (
        "a.csv",
        "subject,impedance,reference,offset\ns1,ring,nova,1.5\ns2,ring2,nova2,-2.25\n",
        lambda path: [
            (each.name, each.impedance.name, each.options, each.notes, each.fault) for each in read_manifest(path)
        ],
        False,
    ),
    "aurora": (
        "features.tsv",
        "pid,date_time,sbp,dbp\no1,2018-01-22 13:05:00,120.5,80\no2,2018-02-03 09:00:00,131,79.5\n",
        lambda path: {name: each.tolist() for name, each in read_aurora_table(path).items()},
        False,
    ),
    "features": ("a.csv", "subject,sbp,dbp,height\ns1,120.5,80,0.25\ns2,131,79.5,0.5\n", features, False),
}


def headed(text, change):
    return re.sub(r"(?mi)^[a-z]+[(,].*", lambda line: change(line[0]), text, count=1)


def with_units(line):
    return re.sub(r"\b(time|offset)\b(?!\()", r"\1 [s]", re.sub(r"\b([asd]bp)\b", r"\1 (mmHg)", line))


FORMS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": lambda text: (text.replace("name", "Jürgen") if text[0] == "1" else "Messung Jürgen\n" + text).encode(
        "cp1252"
    ),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: re.sub(r"(?<![.\d])(\d+)\.(\d+)(?![.\d])", r"\1,\2", text.replace(",", ";")),
    "title": lambda text: text if text[0] == "1" else "Study of 3 May\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "capitals": lambda text: headed(text, str.upper).replace("MeasurementChannels", "MEASUREMENTCHANNELS"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n"),
    "units": lambda text: headed(text, with_units),
    "german dates": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", text),
    "american dates": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\2/\3/\1", text).replace("13:05:00", "1:05 PM"),
}


def reading(kind, content, folder):
    name, _, reader, takes_folder = READERS[kind]
    folder.mkdir(exist_ok=True)
    for stray in (".DS_Store", "._" + name, "Thumbs.db", "desktop.ini", "notes.txt"):
        (folder / stray).write_bytes(b"\0\5\26\7 Mac OS X")
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return reader(folder if takes_folder else folder / name)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", READERS)
def test_the_same_result(kind, form, tmp_path):
    text, elsewhere = READERS[kind][1], tmp_path / unicodedata.normalize("NFD", "Größe 測定 [1]")
    assert reading(kind, FORMS[form](text), elsewhere) == reading(kind, text, tmp_path / "plain")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("manifest", "offset", "offset (ms)", "offset must be in s, not in ms"),
        ("aurora", "sbp", "sbp [kPa]", "sbp must be in mmHg"),
        ("features", "dbp", "dbp_kPa", "dbp must be in mmHg"),
        ("aurora", "o2", "Total", "line 3 sums up"),
        ("features", "0.5\n", "(0.5)\n", "is not a number"),
        ("manifest", "s1", "Jürgen", "legacy code page"),
        ("manifest", "offset", "Subject", "two columns named subject"),
    ],
)
def test_what_would_be_misread_is_named(kind, old, new, message, tmp_path):
    with pytest.raises(FileError, match=message):
        reading(kind, READERS[kind][1].replace(old, new).encode("cp1252"), tmp_path)


@pytest.mark.parametrize("encoding", ["cp1252", "cp1250", "cp1251", "utf-8"])
def test_micro_in_a_code_page(encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes("time (µs),ecg (µV)\n0,5\n4000,6\n8000,7\n".encode(encoding))
    trace = read_traces(tmp_path / "a.csv")["ecg"]
    assert (trace.rate, trace.unit, trace.values[0]) == (250, "V", pytest.approx(5e-6))


def test_clock_times_round_noon(tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,abp\n3/5/2026 12:59:59.98 PM,80\n3/5/2026 12:59:59.99 PM,81\n3/5/2026 1:00:00.00 PM,82\n"
    )
    assert pressure(tmp_path / "a.csv")[0] == pytest.approx(100)


@pytest.mark.parametrize(
    "cell", ["2018/02/03 14:30", "3 Feb 2018 14:30", "Feb 3, 2018 2:30 pm", "03.02.18 14:30", "2018-02-03T14:30:00Z"]
)
def test_dates(cell):
    assert str(read_times("a", "when", [2], [cell])[0]) == "2018-02-03T14:30:00"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["02/03/2018 14:30"], "day or the month first"),
        (["13/03/2018 14:30", "03/14/2018 14:30"], "day or the month first"),
        (["43134.6"], "must be a date and a time"),
        (["2018-02-03"], "must be a date and a time"),
        (["14:30"], "must be a date and a time"),
    ],
)
def test_unclear_dates(cells, message):
    with pytest.raises(FileError, match=message):
        read_times("a", "when", [2, 3], cells)


@pytest.mark.parametrize("kind", READERS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(edits=EDITS)
def test_damage_gives_a_result_or_an_error_that_names_the_file(kind, edits, tmp_path):
    shutil.rmtree(tmp_path / "x", ignore_errors=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning)
        try:
            message = str(tmp_path) * bool(reading(kind, damaged(READERS[kind][1].encode(), edits), tmp_path / "x"))
        except EitcoreError as error:
            message = str(error)
    assert str(tmp_path) in message
