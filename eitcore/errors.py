"""Errors and warnings. Each message names the argument or file, the cause and the remedy."""

import sys
import warnings
from types import FrameType


class EitcoreError(Exception):
    """Base of every error that eitcore raises on purpose."""


class InputError(EitcoreError, ValueError):
    """An argument has a wrong shape, type or value."""


class MeshError(InputError):
    """A mesh, or the geometry asked for, is broken."""


class FileError(EitcoreError, ValueError):
    """A file is missing, damaged, of an unknown kind, or cannot be written."""


class MissingExtraError(EitcoreError, ImportError):
    """An optional dependency is not installed."""


class EitcoreWarning(UserWarning):
    """The work went ahead, but its input looks wrong."""


def warn(message: str) -> None:
    """Issue an `EitcoreWarning` at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "eitcore":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EitcoreWarning, stacklevel=level)
