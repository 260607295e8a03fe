"""Units outside SI."""

MMHG = 133.322387415  # Pa
