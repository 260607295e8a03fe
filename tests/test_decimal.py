"""The compiled parser must agree with float() to the last bit, or decline."""

import numpy as np
import pytest
from damage import EDITS, damaged
from hypothesis import example, given, settings
from hypothesis import strategies as st
from instruments import frame_text, random_potentials, skip_drives

from eitcore._kernels.decimal import parse_frame
from eitcore.io import _sciospec_syntax

DRIVES = np.array([[1, 2]])


def parse(row, count):
    values = np.empty((1, 1, count))
    return values[0, 0] if parse_frame(np.frombuffer(b"1 2\n" + row, np.uint8), 0, DRIVES, values) else None


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_shortest_forms_round_trip(kind):
    random = np.random.default_rng(0)
    values = (random.normal(size=200_000) * 10 ** random.uniform(-30, 8, 200_000)).astype(kind).astype(float)
    assert (parse("\t".join(map(repr, values.tolist())).encode() + b"\n", len(values)) == values).all()


@settings(max_examples=1500)
@given(st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,22})?([eE][-+]?[0-9]{1,3})?", fullmatch=True))
def test_any_decimal_is_exact_or_declined(text):
    values = parse(text.encode() + b"\n", 1)
    assert values is None or values[0].hex() == float(text).hex()


@pytest.mark.parametrize(
    "text", ["9007199254740993", "4503599627370496.5", "1e400", "1e-400", "1" * 30, "NaN", "1e", "-", "1.2.3", ""]
)
def test_ties_and_oddities_are_declined(text):
    assert parse(text.encode() + b"\n", 1) is None


@settings(max_examples=1000)
@given(st.text("0123456789.-+eE\t \r\n/:\xff", max_size=30))
def test_noise_is_never_misread(text):
    values = parse(text.encode("latin-1") + b"\n", 2)
    assert values is None or values.tolist() == [float(cell) for cell in text.split()]


@settings(max_examples=1500)
@given(EDITS)
@example([(0, 3, b"1 2.")])
@example([(0, 1, b"10e-1")])
def test_a_damaged_frame_is_declined_or_read_as_the_forgiving_parser_reads_it(edits):
    drives = skip_drives(4, 0)
    head, body = frame_text(random_potentials(1, 4, 1, 4)[0], drives).encode().split(b"\n1 2\n")
    body, values = damaged(b"1 2\n" + body, edits), np.empty((4, 1, 8))
    if parse_frame(np.frombuffer(body, np.uint8), 0, np.array(drives), values):
        np.testing.assert_array_equal(values, _sciospec_syntax.parse_frame(head + b"\n" + body, "a").values)
