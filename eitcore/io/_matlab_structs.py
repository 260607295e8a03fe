"""The variables of a MATLAB file of any version, as dictionaries, lists and dense arrays."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eitcore.io import _limits, _stored
from eitcore.io._matlab import is_hdf5

_KIND = "a MATLAB file"
_MOST_DENSE = 2**24  # A larger sparse matrix stays so. Stimulation patterns are far smaller.


def load_variables(path: Path) -> dict[str, Any]:
    """A struct becomes a dictionary, and an array of several a list of them. Arrays lose their axes of length 1."""
    from scipy.io import loadmat

    if is_hdf5(path):
        with _stored.open_hdf5(path, _KIND) as file:
            visits = iter(range(_limits.MOST_PARTS))
            return {name: _from_hdf5(item, visits) for name, item in file.items() if not name.startswith("#")}
    with _stored.reading(path, _KIND):
        _limits.check_matlab(path)
        found = loadmat(path, appendmat=False, simplify_cells=True)
        return {name: _dense(value) for name, value in found.items() if not name.startswith("__")}


def _dense(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _dense(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_dense(each) for each in value]
    return value.toarray().squeeze() if hasattr(value, "toarray") and math.prod(value.shape) <= _MOST_DENSE else value


def _from_hdf5(item: Any, visits: Iterator[int]) -> Any:
    import h5py
    from scipy.sparse import csc_array

    if next(visits, None) is None:
        raise ValueError(f"its references lead to over {_limits.MOST_PARTS:,} parts")
    if "MATLAB_sparse" in item.attrs:
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        if "data" not in item:
            return _dense(csc_array(shape))
        matrix = csc_array((_numbers(item["data"][()]), item["ir"][()], item["jc"][()]), shape)
        matrix.check_format()
        return _dense(matrix)
    if isinstance(item, h5py.Group):
        fields = {name: _from_hdf5(each, visits) for name, each in item.items()}
        # In an array of structs, each field is a list of references without a class of its own.
        if fields and all(isinstance(fields[name], list) and "MATLAB_class" not in item[name].attrs for name in fields):
            return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        return fields
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if h5py.check_ref_dtype(item.dtype):
        return [_from_hdf5(item.file[reference], visits) for reference in item[()].ravel()]
    return _numbers(item[()]).T.squeeze()


def _numbers(array: Any) -> Any:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
