"""Optional dependencies."""

import importlib
from typing import Any

from eitcore.errors import MissingExtraError


def load(module: str, extra: str, user: str, package: str | None = None) -> Any:
    """Import a module that comes with an extra, or say that `user` needs it and how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        name = module.partition(".")[0]
        raise MissingExtraError(
            f"{user} needs {name}, which is not installed: run pip install {package or name} (the `{extra}` extra)"
        ) from cause
