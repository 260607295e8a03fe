"""Nested settings, arrays and tensors in HDF5, so that loading runs no code (docs/file-formats.md)."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from eitcore._types import FilePath
from eitcore.errors import InputError
from eitcore.io import _stored

CHECKPOINT = _stored.Format("eitcore checkpoint", 1)


def unstorable(name: str) -> InputError:
    return InputError(f"a {name} could only be stored by pickling it, which eitcore does not do")


def write(path: FilePath, parts: Mapping[str, Any]) -> None:
    with _stored.create_hdf5(path, CHECKPOINT) as file:

        def plain(value: Any, place: str) -> Any:
            if isinstance(value, torch.Tensor | np.ndarray):
                array = value if isinstance(value, np.ndarray) else value.detach().cpu().numpy()
                file.create_dataset(place, data=array, fletcher32=bool(array.ndim and array.size))
                return {"array" if array is value else "tensor": place}
            if isinstance(value, Mapping):  # As pairs, since an optimiser's keys are numbers.
                return {"items": [[key, plain(each, f"{place}/{key}")] for key, each in value.items()]}
            if isinstance(value, list | tuple):
                return [plain(each, f"{place}/{number}") for number, each in enumerate(value)]
            return value

        file.attrs.update(CHECKPOINT.stamp())
        for name, part in parts.items():
            file[f"{name}/contents"] = json.dumps(plain(part, name))


def read(path: FilePath, name: str) -> Any:
    """One part; None if the file has no such."""
    with _stored.open_hdf5(path, "an eitcore checkpoint") as file:

        def restored(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(restored, value))
            if not isinstance(value, dict):
                return value
            ((kind, content),) = value.items()
            if kind == "items":
                return {key: restored(each) for key, each in content}
            return (torch.as_tensor if kind == "tensor" else np.asarray)(file[content][()])

        CHECKPOINT.check(path, file.attrs)
        return restored(json.loads(file[f"{name}/contents"][()])) if name in file else None
