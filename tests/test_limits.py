"""Files that are too large, claim to be, or lead elsewhere: each is refused quickly and in little memory."""

import io
import os
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from instruments import pulsing, write_hdf5
from scipy.io import savemat

from eitcore import FileError, read
from eitcore.acquisition import BeatDataset, read_aurora_table, read_traces
from eitcore.biophysics import read_phantom
from eitcore.forward import from_eidors
from eitcore.inverse import DifferenceImager
from eitcore.io import _limits, load_result, load_simulation

MEBIBYTE = bytes(2**20)


def refuses(reader, path, message):
    for is_traced in (False, True):  # The first run imports.
        if is_traced:
            tracemalloc.start()
        with pytest.raises(FileError, match=message) as caught:
            reader(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.name in str(caught.value) and peak < 40e6


@pytest.mark.parametrize(
    ("member", "reader"),
    [("a_00001.eit", read), ("2025-01-31_12.00.00 reBAP.csv", read_traces), ("images.npy", load_result)],
)
def test_a_zip_that_unpacks_to_far_more(member, reader, tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as stream,
    ):
        for _ in range(300):
            stream.write(MEBIBYTE)
    assert refuses(reader, tmp_path / "a.zip", "unpacks to at least 300 MiB")


@pytest.mark.parametrize("reader", [read, from_eidors])
def test_a_matlab_file_that_unpacks_to_far_more(reader, tmp_path):
    savemat(path := tmp_path / "a.mat", {"v": np.ones((208, 2))})
    stream = zlib.compressobj(1)
    packed = b"".join([*(stream.compress(MEBIBYTE) for _ in range(300)), stream.flush()])
    path.write_bytes(path.read_bytes() + struct.pack("=II", 15, len(packed)) + packed)
    assert refuses(reader, path, "unpacks to at least 2")


@pytest.mark.parametrize("reader", [read, load_result, load_simulation, BeatDataset, DifferenceImager.load])
@pytest.mark.parametrize("trick", ["claim", "link", "raw", "virtual"])
def test_hdf5_that_claims_too_much_or_leads_out(trick, reader, ring, tmp_path):
    with h5py.File(path := write_hdf5(tmp_path / "a.h5", pulsing(ring, 2)), "a") as file:
        if trick == "claim":
            file.create_dataset("data/x", (10**6, 10**6), "f8", chunks=(10, 10))
        elif trick == "link":
            file["data/x"] = h5py.ExternalLink(tmp_path / "other.h5", "/")
        elif trick == "raw":
            file.create_dataset("data/x", (4,), "u1", external=[(str(tmp_path / "other.bin"), 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "u1")
            layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "x", (4,))
            file.create_virtual_dataset("data/x", layout)
    assert refuses(reader, path, "unpacks to" if trick == "claim" else "refers to other files, at data/x")


def test_an_array_that_claims_too_much_or_is_pickled(tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**9,)})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("format.npy", header.getvalue())
    assert refuses(load_result, tmp_path / "a.npz", "shorter than its shape")
    np.savez(tmp_path / "b.npz", format=np.array([{"a": 1}]))
    (tmp_path / "c.npz").write_bytes(pickle.dumps({"a": 1}))
    monkeypatch.setattr(pickle, "load", pytest.fail)
    assert all(refuses(load_result, tmp_path / name, "damaged") for name in ("b.npz", "c.npz"))


@pytest.mark.parametrize(
    ("head", "reader"), [("18\n", read), ("t,p\n0,1\nx", read_traces), ("pid\n", read_aurora_table)]
)
def test_too_many_lines(head, reader, tmp_path):
    (path := tmp_path / "a.eit").write_text(head + "\n" * (_limits.MOST_LINES + 1) + "x")
    assert refuses(reader, path, "lines; the limit")


@pytest.mark.parametrize("reader", [read_traces, read_aurora_table])
def test_too_many_bytes_or_columns(reader, tmp_path):
    (path := tmp_path / "a.csv").write_text("pid," * 20_000 + "\n" + "1," * 20_000)
    assert refuses(reader, path, "over 10,000 cells")
    os.truncate(path, 3 * 2**30)  # Sparse.
    assert refuses(reader, path, "3.0 GiB; the limit is 2")


def test_a_wfdb_header_that_claims_too_much_or_leads_out(tmp_path):
    pytest.importorskip("wfdb", reason="needs the wfdb extra")
    (tmp_path / "b.dat").write_bytes(bytes(200))
    (path := tmp_path / "inner" / "a.hea").parent.mkdir()
    path.write_text("a 1 250 9000000000\na.dat 16 100/mmHg 16 0 0 0 0 ABP\n")
    assert refuses(read_traces, path, "9,000,000,000 samples")
    path.write_text("a 1 250 100\n../b.dat 16 100/mmHg 16 0 0 0 0 ABP\n")
    assert refuses(read_traces, path, "damaged|needs the file")


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.xdmf", '<Xdmf><DataItem Format="HDF">../b.h5:/x</DataItem>'), ("a.inp", "*Include, input=/b.inp")],
)
def test_a_mesh_that_leads_out(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    assert refuses(read_phantom, tmp_path / name, "outside its folder")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize(
    "reader",
    [read, read_traces, read_aurora_table, load_result, load_simulation, BeatDataset, from_eidors, read_phantom],
)
def test_a_pipe_is_not_waited_on(reader, tmp_path):
    os.mkfifo(tmp_path / "a.vtu")
    assert refuses(reader, tmp_path / "a.vtu", "not a file")
