"""Users' names and titles, made safe for C."""

import re
import unicodedata

from eitcore.errors import InputError

_LONGEST = 20  # With its endings, a name stays within the 31 characters that C99 tells apart.
# NAME.h would hide a standard header or clash with its macros, or could not be a file on Windows.
_TAKEN = re.compile(
    r"assert|complex|ctype|errno|features|fenv|float|inttypes|iso646|limits|locale|math|newlib|reent|setjmp|signal|"
    r"std(arg|bool|def|int|io|lib)|strings?|tgmath|time|wchar|wctype|alloca|endian|con|prn|aux|nul|(com|lpt)\d"
)


def checked(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_]{{0,{_LONGEST - 1}}}", name):
        raise InputError(f"name must be up to {_LONGEST} ASCII letters, digits or _, a letter first; not {name!r}")
    if _TAKEN.fullmatch(name.lower()):
        raise InputError(f"the name {name!r} is a standard header's or a device's. Try {name}_eit")
    return name


def plain(text: object) -> str:
    """One line of ASCII that cannot end or open a comment, splice lines or form a trigraph."""
    bare = "".join(each for each in unicodedata.normalize("NFKD", str(text)) if not unicodedata.combining(each))
    return re.sub(r"[^ -~]|[*?\\]", "_", re.sub(r"\s+", " ", bare))[:100].strip()
