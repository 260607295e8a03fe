"""Text as people's editors and spreadsheets save it. Every text reader decodes through here."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
BLANKS = ' \t\xa0;,"\x1a'


def _legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    around, byte = error.object[max(0, error.start - 1) : error.start + 2], error.object[error.start]
    is_shared = byte in b"\xb5\xb0\xa0" and sum(each > 127 for each in around) == 1
    return chr(byte) if is_shared else "\ufffd", error.end


codecs.register_error("eitcore", _legacy)


def decode(data: bytes) -> str:
    """Text in any Unicode encoding. Bytes of a legacy code page become U+FFFD, which is never a number.

    Only a lone µ, ° or hard space is kept: units need them, and the Western, Central and Cyrillic pages agree on them.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return data.decode(encoding, errors="eitcore" if encoding == "utf-8-sig" else "replace")


def raw_lines(text: str) -> list[tuple[int, str]]:
    """Every line with its number from 1."""
    return list(enumerate(_LINE_BREAK.split(text), 1))


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers from 1, trimmed of spaces and empty cells."""
    trimmed = ((number, line.lstrip(' \t\xa0"').rstrip(BLANKS)) for number, line in raw_lines(text))
    return [(number, line) for number, line in trimmed if line]


def cells(line: str) -> list[str]:
    """Split a row of numbers. Commas separate only where nothing else does, or beside decimal points."""
    line = line.replace('"', " ").replace(";", " ")
    if "," in line and ("." in line or len(line.split()) == 1 or ", " in line):
        line = line.replace(",", " ")
    return line.split()


def number(cell: str) -> float:
    """A number with a decimal point or comma; ValueError if it is none."""
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("−", "-"))
