import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eitcore import FileError, InputError, Protocol, Recording, disc_mesh, read
from eitcore.forward import ElectrodeModel

FULL = Protocol.skip(16, 2, 2, keep_driven=True).reversed_current()
TABLE = np.arange(256 * 5, dtype=np.int16).reshape(256, 5) * 25


def save_version_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T
            if np.iscomplexobj(array):
                array = np.ascontiguousarray(array).view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [savemat, save_version_73])
@pytest.mark.parametrize("scale", [1, 1 - 0.5j])
@pytest.mark.parametrize("stored", ["all", 0, 1])
def test_eidors_layouts(tmp_path, save, scale, stored):
    rows = np.ones(256, bool) if stored == "all" else ~FULL.driven(stored)
    save(tmp_path / "a.mat", {"vv": scale * TABLE[rows], "FR": 4.0})
    recording, kept = read(tmp_path / "a.mat", inject=2, current=3e-3), rows & ~FULL.driven()
    assert recording.protocol == FULL.select(kept)
    assert (recording.voltages == scale * TABLE[kept].T).all()
    assert recording.voltages.dtype in (np.float64, np.complex128)
    assert (recording.times[-1], recording.current) == (1, 3e-3)


def test_stated_protocol(tmp_path):
    savemat(tmp_path / "a.mat", {"vv": TABLE})
    order = np.random.default_rng(0).permutation(256)
    shuffled = read(tmp_path / "a.mat", protocol=FULL.select(order), keep_driven=True)
    assert (shuffled.protocol, shuffled.frame_rate, shuffled.current) == (FULL.select(order), None, None)
    assert (shuffled.voltages == TABLE.T).all()
    part = read(tmp_path / "a.mat", protocol=FULL.select(~FULL.driven(1)))
    assert (part.voltages == TABLE[~FULL.driven(1)].T).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"several arrays.*a \(256 × 5\), b \(5 × 256\)"),
        ({"variable": "c"}, "no array 'c'"),
        ({"variable": "a"}, "State the protocol"),
        ({"variable": "b", "inject": 2}, "each column must be one frame"),
        ({"variable": "a", "inject": 0, "electrodes": 8}, "fit no pattern"),
        ({"variable": "a", "protocol": Protocol.skip(8)}, "the protocol has 40 channels"),
        ({"variable": "a", "protocol": FULL, "inject": 2}, "leave out inject"),
        ({"variable": "a", "inject": 2, "current": -1}, "current must be positive"),
    ],
)
def test_unclear_matlab_files(tmp_path, options, message):
    savemat(tmp_path / "a.mat", {"a": TABLE, "b": TABLE.T, "note": "text"})
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mat", **options)


def test_cut_off_matlab_file(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"vv": TABLE})
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(FileError, match=r"a\.mat is damaged, cut off"):
        read(path, inject=2)


def goe_mf_words():
    words = np.ones((3, 256), "<f4")
    words[:, :208] = np.arange(1, 3 * 208 + 1).reshape(3, 208)
    return words


def test_goe_mf(tmp_path):
    goe_mf_words().tofile(tmp_path / "no-extension")
    recording = read(tmp_path / "no-extension", frame_rate=10)
    assert (recording.voltages == goe_mf_words()[:, :208]).all()
    assert (recording.current, recording.times[-1]) == (0.00512, 0.2)
    assert recording.protocol.channels[13 * 15 + 2].tolist() == [0, 15, 3, 4]
    assert (ElectrodeModel(disc_mesh(1), recording.protocol).voltages(1) > 0).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (goe_mf_words().tobytes()[:-8], "cut off: frame 2"),
        (goe_mf_words().tobytes()[:500], "cut off: frame 0"),
        ((goe_mf_words() * (np.arange(256) != 38)).tobytes(), "104 measurements"),
        (np.random.default_rng(0).bytes(2048), "not a Goe-MF recording"),
    ],
    ids=range(4),
)
def test_bad_goe_mf(tmp_path, content, message):
    (tmp_path / "a.get").write_bytes(content)
    with pytest.raises(FileError, match=rf"a\.get.*{message}"):
        read(tmp_path / "a.get")


def test_recording_checks_its_shapes():
    with pytest.raises(InputError, match=r"\(5, 256\).*not \(256, 5\)"):
        Recording(TABLE, FULL, np.arange(5))
