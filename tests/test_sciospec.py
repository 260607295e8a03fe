import codecs
import shutil
import zipfile

import h5py
import numpy as np
import pytest
from instruments import frame_text, labelled, random_potentials, setup_text, skip_drives, write_folder, write_hdf5

from eitcore import EitcoreWarning, FileError, InputError, Protocol, read
from eitcore.io import _sciospec_syntax, open_recording

POTENTIALS = random_potentials()
RING = Protocol.skip(8, 2, 1)


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "Gerät 1", POTENTIALS)


def assert_reads(path, **options):
    recording = read(path, **options)
    assert recording.protocol == RING
    assert (recording.voltages == labelled(POTENTIALS, RING)).all()
    assert recording.times.tolist() == [0, 0.05, 0.1, 0.15]
    assert (recording.current, recording.frequency, recording.frame_rate) == (0.005, 1e4, 20)


def edit(path, change):
    text = change(path.read_text())
    path.write_bytes(text if isinstance(text, bytes) else text.encode())


@pytest.mark.parametrize("header", [9, 11, 18, 20])
def test_header_lengths(tmp_path, header):
    assert_reads(write_folder(tmp_path, POTENTIALS, header=header))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_instrument_files_take_the_compiled_path(folder, monkeypatch, ending):
    for path in folder.iterdir():
        edit(path, lambda text: text.replace("\n", ending))
    with open_recording(folder) as recording:
        monkeypatch.delattr(_sciospec_syntax, "parse_frame")
        assert (recording.read().voltages == labelled(POTENTIALS, RING)).all()


def test_every_way_in(folder, tmp_path):
    (folder / "run.setUp").write_text(setup_text(skip_drives(8, 2)))
    for stray in (".DS_Store", "._run_00002.eit", "notes.txt"):
        (folder / stray).write_bytes(b"\0\5\26")
    for path in (folder, tmp_path, folder / "run.setUp", str(folder)):
        assert_reads(path)
    assert_reads(shutil.make_archive(tmp_path / "packed", "zip", tmp_path, folder.name))
    assert_reads(write_hdf5(tmp_path / "export.dat", POTENTIALS))
    lone = (folder / "run_00003.eit").rename(tmp_path / "renamed.txt")
    assert (read(lone).voltages == labelled(POTENTIALS[2:3], RING)).all()


def test_files_sort_by_number(tmp_path):
    potentials = random_potentials(frames=12)
    assert (read(write_folder(tmp_path, potentials, name="Frame_{}.EIT")).voltages == labelled(potentials, RING)).all()


@pytest.mark.parametrize("header", [11, 18, "hdf5"])
def test_rows_wider_than_the_electrode_count(tmp_path, header):
    wide = np.concatenate([POTENTIALS, random_potentials(seed=1)], axis=3)
    if header == "hdf5":
        assert_reads(write_hdf5(tmp_path / "a.h5", wide, in_use=range(1, 9)))
    else:
        assert_reads(write_folder(tmp_path, wide, header=header, in_use=range(1, 9)))


def test_electrodes_on_scattered_channels(tmp_path):
    wide = np.zeros((4, 8, 1, 16), complex)
    wide[..., 1::2] = POTENTIALS
    assert_reads(write_folder(tmp_path, wide, [(2 * a, 2 * b) for a, b in skip_drives(8, 2)], in_use=range(2, 17, 2)))


def test_electrodes_option_overrides_the_header(tmp_path):
    write_folder(tmp_path, np.concatenate([POTENTIALS, POTENTIALS], axis=3))
    assert read(tmp_path).protocol.electrodes == 16
    assert_reads(tmp_path, electrodes=8)
    with pytest.raises(FileError, match="uses channel 7"):
        read(tmp_path, electrodes=6)


@pytest.mark.parametrize("options", [{"measure": 0}, {"measure": 2, "keep_driven": True}, {"measure": 0, "margin": 1}])
def test_choice_of_channels(folder, options):
    recording = read(folder, **options)
    assert recording.protocol == Protocol.skip(8, 2, **options)
    assert (recording.voltages == labelled(POTENTIALS, recording.protocol)).all()


@pytest.mark.parametrize(("logarithmic", "middle"), [(0, 50_500), (1, 10_000)])
def test_sweeps(tmp_path, logarithmic, middle):
    potentials = random_potentials(frequencies=3)
    text = write_folder(tmp_path / "text", potentials, sweep=(1e3, 1e5, logarithmic))
    for path in (text, write_hdf5(tmp_path / "a.h5", potentials, frequencies=(1e3, middle, 1e5))):
        assert read(path).frequency == 1e3
        assert (read(path, frequency=middle).voltages == labelled(potentials, RING, 1)).all()
        with pytest.raises(InputError, match=f"frequency 2000 Hz .* 1000, {middle}, 100000 Hz"):
            read(path, frequency=2000)


def test_clocks(tmp_path):
    assert_reads(write_folder(tmp_path, POTENTIALS, step=0))
    with pytest.warns(EitcoreWarning, match="give 50 frames/s, but the header says 20"):
        assert read(write_folder(tmp_path, POTENTIALS, step=20)).times[-1] == 0.06
    write_folder(tmp_path, POTENTIALS)
    (tmp_path / "run_00003.eit").write_text(frame_text(POTENTIALS[2], skip_drives(8, 2), -3_600_000))
    with pytest.warns(EitcoreWarning, match="backwards after frame 1"):
        read(tmp_path)


def test_stamps_without_milliseconds(folder):
    for path in folder.iterdir():
        edit(path, lambda text: text.replace(text.split("\n")[3], text.split("\n")[3][:-4]))
    assert_reads(folder)


def with_commas(text):
    stamp = text.split("\n")[3]
    return text.replace(".", ",").replace(stamp.replace(".", ","), stamp)


@pytest.mark.parametrize("which", ["*", "*1.eit", "*3.eit"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("name", "Gerät").encode("cp1252"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", " \t\n\n"),
        lambda text: text.replace("\t", ";"),
        lambda text: text.replace("\t", ","),
        lambda text: text.upper() + "\n\n",
        with_commas,
    ],
)
def test_files_as_people_save_them(folder, which, change):
    for path in folder.glob(which):
        edit(path, change)
    assert_reads(folder)


@pytest.mark.parametrize("name", ["run_00001.eit", "run_00002.eit", "run_00004.eit"])
def test_a_cut_anywhere_is_named_or_harmless(folder, name):
    path = folder / name
    whole = path.read_bytes()
    line_ends = [index + 1 for index, byte in enumerate(whole[:-1]) if byte == 10]
    for length in {*line_ends, *range(0, len(whole) - 30, 37), *range(len(whole) - 30, len(whole) - 3)}:
        path.write_bytes(whole[:length])
        with pytest.raises(FileError, match=name):
            read(folder)
    path.write_bytes(whole[:-1])
    assert_reads(folder)


def test_a_lone_frame_cut_between_injections(folder):
    path = folder / "run_00002.eit"
    edit(path, lambda text: "".join(text.splitlines(keepends=True)[:-4]))
    with pytest.raises(FileError, match="cut off: it has 6 of 8 injections"):
        read(path)


def test_missing_frame(folder):
    (folder / "run_00003.eit").unlink()
    with pytest.raises(FileError, match=r"run_00003\.eit is missing"):
        read(folder)
    assert read(folder, allow_gaps=True).times.tolist() == [0, 0.05, 0.15]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (frame_text(POTENTIALS[0], skip_drives(8, 0)), r"another protocol .* injection 1 is \(1, 2\) against \(1, 4\)"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2), sweep=(5e4, 5e4, 0)), "another protocol .* frequencies"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("\n0.005\n", "\n0.001\n"), "current 0.001 against 0.005"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("\n0.005\n", "\n5 mA\n"), "line 9: expected a number"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("2 5\n", "2 5\nx"), "line 22: 'x.*' is not a number"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("2 5\n", "2 5\n1\t"), "line 22 has 17 numbers where 16"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("2 5\n", ""), "line 21: expected the two channels"),
        (frame_text(POTENTIALS[0], skip_drives(8, 2)).replace("2025.02", "Feb"), "line 4: expected a time"),
        ("\0\1\2", "not a Sciospec text frame"),
    ],
    ids=range(9),
)
def test_a_foreign_or_damaged_frame_is_named(folder, text, message):
    (folder / "run_00002.eit").write_text(text)
    with pytest.raises(FileError, match=rf"run_00002\.eit.*{message}"):
        read(folder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("other_00005.eit", "", "mixes frames"),
        ("run_2.eit", "", "frame 2 twice"),
        ("run.setUp", setup_text(skip_drives(8, 0)), r"another protocol than run\.setUp"),
        ("run.setUp", setup_text(skip_drives(8, 2)).replace("Mode: 1", "Mode: 2"), "single-ended"),
    ],
    ids=range(4),
)
def test_a_foreign_file_in_the_folder(folder, name, text, message):
    (folder / name).write_text(text)
    with pytest.raises(FileError, match=message):
        read(folder)


def test_nothing_to_read(tmp_path):
    def refused(path, message):
        with pytest.raises(FileError, match=message) as caught:
            read(path)
        assert path.name in str(caught.value)

    refused(tmp_path, "holds no recording")
    refused(tmp_path / "absent", "does not exist")
    for name, content, message in [
        ("empty.eit", b"", "is empty"),
        ("binary.eit", bytes(range(256)) * 8, "Draeger"),
        ("broken.zip", b"PK\3\4" + bytes(50), "damaged"),
        ("broken.h5", b"\x89HDF\r\n\x1a\n" + bytes(50), "damaged"),
        ("lonely.setUp", setup_text([(1, 2)]).encode(), "no .eit frames"),
    ]:
        (tmp_path / name).write_bytes(content)
        refused(tmp_path / name, message)
        (tmp_path / name).unlink()
    for name in "ab":
        write_folder(tmp_path / name, POTENTIALS, mode=2)
    refused(tmp_path, r"several recordings \(a, b\)")
    refused(tmp_path / "a", "single-ended")


def test_a_damaged_zip_member_is_named(folder, tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for frame in folder.iterdir():
            archive.write(frame, frame.name)
    number = repr(POTENTIALS[1].real.max().item()).encode()
    path.write_bytes(path.read_bytes().replace(number, number[::-1]))
    with pytest.raises(FileError, match=r"run_00002\.eit in .*a\.zip is damaged"):
        read(path)


def test_hdf5_with_uneven_arrays(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", POTENTIALS)
    with h5py.File(path, "a") as file:
        file["data/DS1/Meas.V.Imag"] = file.pop("data/DS1/Meas.V.Imag")[:3]
    with pytest.raises(FileError, match=r"a\.h5 is empty or cut off"):
        read(path)


def test_chunks_and_ranges(folder):
    with open_recording(folder) as recording:
        whole = recording.read()
        assert [chunk.times.tolist() for chunk in recording.chunks(1, size=2)] == [[0.05, 0.1], [0.15]]
        assert recording.mean(1, 3) == pytest.approx(whole.voltages[1:3].mean(axis=0))
        with pytest.raises(InputError, match="has 4 frames"):
            recording.read(2, 5)
    with pytest.raises(InputError, match="inject does not apply"):
        read(folder, inject=2)


@pytest.mark.parametrize(
    ("name", "frames", "channels", "current"),
    [
        ("sciospec-tank/skip2", 296, 192, 5e-3),
        ("sciospec-old-header/anomaly", 189, 208, 1e-2),
        ("sciospec-sweep", 5, 928, 1e-3),
    ],
)
def test_real_recordings_equal_split_and_float(data, name, frames, channels, current):
    with open_recording(data / name) as source:
        count, recording = len(source.frequencies), read(data / name, frequency=source.frequencies[-1])
    potentials = []
    for path in sorted((data / name).glob("*.eit"), key=lambda path: int(path.stem.rpartition("_")[2])):
        lines = path.read_text().splitlines()
        potentials.append(
            [[[float(cell) for cell in line.split()]] for line in lines[int(lines[0]) + count :: count + 1]]
        )
    assert (recording.voltages.shape, recording.current) == ((frames, channels), current)
    assert (recording.voltages == labelled(np.array(potentials).view(complex), recording.protocol)).all()
