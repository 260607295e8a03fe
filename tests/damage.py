"""Random edits of a file's bytes, most of them near its start."""

from hypothesis import strategies as st

PIECES = st.sampled_from(
    [
        b"",
        b"\n",
        b"\r",
        b",",
        b";",
        b"\t",
        b'"',
        b"-",
        b".",
        b"e999",
        b"nan",
        b"inf",
        b"\0",
        b"\xff",
        b"9" * 30,
        b"0",
        b"(",
        b"#",
        b":",
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES | st.binary(max_size=4)), min_size=1, max_size=4)


def damaged(content, edits):
    for place, lost, piece in edits:
        at = int(place**2 * len(content))
        content = content[:at] + piece + content[at + lost :]
    return content
