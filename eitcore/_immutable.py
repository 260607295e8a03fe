"""Objects that cannot change once built."""

from typing import Any, Self

import numpy as np

from eitcore._types import Array


def frozen(array: Array) -> Array:
    """Mark an array that nobody else holds as read-only."""
    array.setflags(write=False)
    return array


class Immutable:
    """Refuses assignment. Constructors fill attributes through `_set`."""

    def _set(self, **attributes: Any) -> Self:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(attributes)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
