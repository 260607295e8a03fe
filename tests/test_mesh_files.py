"""Labelled meshes in, and fields out."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from phantoms import bar

from eitcore import FileError, InputError
from eitcore.biophysics import read_phantom

BAR = bar()
STORED = Path(__file__).parent / "stored" / "fields-1.vtu"


def labelled(array, scale=1):
    mesh = BAR.mesh
    cells = [("tetra", mesh.elements), ("triangle", np.concatenate(mesh.electrodes))]
    labels = [BAR.labels + 1, np.repeat([11, 12], list(map(len, mesh.electrodes)))]
    return meshio.Mesh(mesh.nodes * scale, cells, cell_data={array: labels})


def write_gmsh(path, binary=False):
    source = labelled("gmsh:physical", 1e3)
    source.cell_data["gmsh:geometrical"] = source.cell_data["gmsh:physical"]
    source.field_data = {"Fat": [1, 3], "Muscle": [2, 3], "Electrode 10": [12, 2], "Electrode 9": [11, 2]}
    meshio.write(path, source, "gmsh22", binary=binary)
    return path


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_names_give_tissues_and_the_order_of_electrodes(tmp_path, binary):
    phantom = read_phantom(write_gmsh(tmp_path / "bar.msh", binary), scale=1e-3)
    assert phantom.impedances() == pytest.approx(BAR.impedances())
    assert phantom.potential((0, 1)) == pytest.approx(BAR.potential((0, 1)))


@pytest.mark.parametrize(("suffix", "array"), [(".vtu", "material"), (".vtk", "material"), (".mesh", "medit:ref")])
def test_numbered_labels_are_named_by_the_caller(tmp_path, suffix, array):
    labelled(array).write(path := tmp_path / f"bar{suffix}")
    phantom = read_phantom(path, {1: "fat", 2: "muscle"}, [11, 12], frequency=1e4)
    assert phantom.impedances() == pytest.approx(BAR.replace(frequency=1e4).impedances())
    assert list(read_phantom(path, {1: "fat", 2: "fat"}, [11, 12]).regions) == ["fat"]


def test_saved_fields_are_the_phantoms_and_read_back(finger, tmp_path):
    finger.save(tmp_path / "finger.vtu", channel=3)
    saved, found = meshio.read(tmp_path / "finger.vtu"), finger.contributions(3)
    corners = saved.points[saved.cells_dict["tetra"]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    density = saved.cell_data["impedance_density_real"][0] + 1j * saved.cell_data["impedance_density_imag"][0]
    assert density @ volumes + found.contacts.sum() == pytest.approx(found.impedance)
    assert (saved.point_data["potential_imag"] == finger.potential(finger.protocol.channels[3, :2]).imag).all()
    again = read_phantom(tmp_path / "finger.vtu", protocol=finger.protocol)
    assert list(again.regions) == list(finger.regions)
    assert again.pulse_response() == pytest.approx(finger.pulse_response())


def test_the_stored_version_opens():
    assert read_phantom(STORED).impedances() == pytest.approx(BAR.impedances())


def test_a_newer_version_is_refused(tmp_path):
    text = STORED.read_text()
    assert text.count('"ascii">1<') == 1
    (tmp_path / "new.vtu").write_text(text.replace('"ascii">1<', '"ascii">99<'))
    with pytest.raises(FileError, match="99"):
        read_phantom(tmp_path / "new.vtu")


@pytest.mark.parametrize("suffix", [".msh", ".vtu"])
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.9])
def test_a_file_cut_short_is_refused_by_name(tmp_path, suffix, share):
    content = (STORED if suffix == ".vtu" else write_gmsh(tmp_path / "bar.msh")).read_bytes()
    (path := tmp_path / f"short{suffix}").write_bytes(content[: int(share * len(content))])
    with pytest.raises(FileError, match="short"):
        read_phantom(path, scale=1e-3)


def test_what_is_missing_is_named(tmp_path):
    source, path = labelled("material"), tmp_path / "bar.vtu"
    source.write(path)
    with pytest.raises(FileError, match="Name their tissues"):
        read_phantom(path)
    with pytest.raises(FileError, match="no tetrahedra labelled 3"):
        read_phantom(path, {3: "fat"})
    with pytest.raises(FileError, match=r"which has \[11, 12\]"):
        read_phantom(path, {1: "fat", 2: "muscle"}, [11, 13])
    with pytest.raises(InputError, match="scale=1e-3"):
        read_phantom(write_gmsh(tmp_path / "bar.msh"))
    source.cell_data["part"] = source.cell_data["material"]
    source.write(path)
    with pytest.raises(FileError, match="label_array"):
        read_phantom(path)
    meshio.Mesh(source.points, source.cells[1:]).write(path)
    with pytest.raises(FileError, match="no tetrahedra"):
        read_phantom(path)
    with pytest.raises(FileError, match="absent"):
        read_phantom(tmp_path / "absent.msh")
    with pytest.raises((FileError, InputError), match=r"\.vtu"):
        BAR.save(tmp_path / "bar.txt")
