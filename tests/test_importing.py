import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array
from twins import error

from eitcore import FileError, InputError, Mesh, MeshError, Protocol, disc_mesh, extrude_mesh, plot
from eitcore.forward import ElectrodeModel, from_eidors, from_pyeit
from eitcore.inverse import DifferenceImager
from eitcore.validation import _eidors

CASES = _eidors.shipped_cases()


def forward_model(arrays):
    """As EIDORS lays it out: from 1, in doubles, with sparse patterns."""
    count, channels = len(arrays["z"]), arrays["channels"]
    unit, starts = np.eye(count), np.flatnonzero(np.diff(channels[:, :2], axis=0, prepend=-1).any(axis=1))
    return {
        "type": "fwd_model",
        "nodes": arrays["nodes"],
        "elems": arrays["elems"] + 1.0,
        "electrode": [
            {"nodes": np.unique(arrays["electrode_facets"][arrays["facet_electrode"] == number]) + 1.0, "z_contact": z}
            for number, z in enumerate(arrays["z"])
        ],
        "stimulation": [
            {
                "stim_pattern": csc_array(arrays["current"] * (unit[:, rows[0, [0]]] - unit[:, rows[0, [1]]])),
                "meas_pattern": csc_array(unit[rows[:, 2]] - unit[rows[:, 3]]),
            }
            for rows in np.split(channels, starts[1:])
        ],
    }


def write_5(path, variables):
    def converted(value):
        if isinstance(value, list):
            return np.array([tuple(each.values()) for each in value], [(name, object) for name in value[0]])
        return {name: converted(each) for name, each in value.items()} if isinstance(value, dict) else value

    savemat(path, converted(variables))
    return path


def write_73(path, variables):
    def put(group, name, value):
        if isinstance(value, dict | list):
            item = group.create_group(name)
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    references = [[put(store, str(len(store)), each[field]).ref] for each in value]
                    item.create_dataset(field, data=references, dtype=h5py.ref_dtype)
        elif isinstance(value, csc_array):
            item = group.create_group(name)
            item.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            item.attrs["MATLAB_sparse"] = value.shape[0]
        else:
            array = np.atleast_2d([*map(ord, value)] if isinstance(value, str) else value).T
            item = group.create_dataset(
                name, data=array.copy().view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(array) else array
            )
        item.attrs["MATLAB_class"] = "struct" if isinstance(value, dict | list) else "double"
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    return path


@pytest.mark.parametrize("write", [write_5, write_73])
@pytest.mark.parametrize("name", _eidors.CASES)
def test_an_imported_model_gives_eidors_voltages(name, write, tmp_path):
    arrays = CASES[name]
    model = from_eidors(write(tmp_path / "a.mat", {"img": {"fwd_model": forward_model(arrays), "elem_data": 1.0}}))
    assert error(model.voltages(arrays["sigma"]), arrays["meas"]) < 1e-9


def test_what_eidors_files_may_hold(tmp_path):
    arrays, path = CASES["disc16"], tmp_path / "a.mat"
    struct = forward_model(arrays)
    bare = {name: struct[name] for name in ("nodes", "elems", "electrode")}
    write_5(path, {"fmdl": bare, "imdl": {"fwd_model": struct}})
    assert len(from_eidors(path, "imdl").protocol) == len(arrays["channels"])
    assert len(from_eidors(path, "fmdl", protocol=Protocol.skip(16)).protocol) == 208
    for variable, message in ((None, "several.*fmdl, imdl.fwd_model"), ("fmdl", "no stimulation"), ("x", "named 'x'")):
        with pytest.raises(FileError, match=message):
            from_eidors(path, variable)
    faces = [arrays["electrode_facets"][arrays["facet_electrode"] == number] for number in range(16)]
    struct["electrode"] = [{"nodes": [], "faces": own + 1.0, "z_contact": 0.01} for own in faces[:15]]
    struct["electrode"].append({"nodes": faces[15][0, 0] + 1.0, "faces": [], "z_contact": 0.01})
    sizes = from_eidors(write_5(path, {"fmdl": struct})).mesh.electrode_sizes
    assert (sizes > 0).tolist() == [True] * 15 + [False]
    for factor, message in ((2, "differ in current"), (csc_array(np.cos(np.arange(16))[:, None] + 2), "not one pair")):
        struct["stimulation"][3]["stim_pattern"] = struct["stimulation"][3]["stim_pattern"] * factor
        with pytest.raises(FileError, match=message):
            from_eidors(write_5(path, {"fmdl": struct}))
    with pytest.raises(FileError, match="lacks the field 'electrode'"):
        from_eidors(write_5(path, {"fmdl": {"nodes": struct["nodes"], "elems": struct["elems"]}}))
    with pytest.raises(FileError, match="does not exist"):
        from_eidors(tmp_path / "b.mat")


@pytest.mark.parametrize("dimension", [2, 3])
def test_pyeit_models_give_pyeits_voltages(dimension, tmp_path):
    from pyeit.eit import protocol
    from pyeit.eit.fem import EITForward
    from pyeit.mesh import PyEITMesh, create

    mesh, patterns = create(16, h0=0.15), protocol.create(16, dist_exc=3, step_meas=1, parser_meas="rotate_meas")
    if dimension == 3:
        solid = extrude_mesh(disc_mesh(2, 16, elements=200), 1)
        is_right_handed = np.linalg.det(np.diff(solid.nodes[solid.elements], axis=1)) > 0  # pyEIT needs the others.
        elements = np.where(is_right_handed[:, None], solid.elements[:, [1, 0, 2, 3]], solid.elements)
        mesh = PyEITMesh(np.array(solid.nodes), elements, 1.0, np.array([own[0, 0] for own in solid.electrodes]))
    conductivity = np.random.default_rng(0).uniform(1, 2, len(mesh.element))
    model = from_pyeit(mesh, patterns)
    jacobian, voltages = EITForward(mesh, patterns).compute_jac(conductivity)
    assert error(model.voltages(conductivity), voltages) < 1e-9
    assert error(model.jacobian(conductivity), -jacobian) < 1e-9
    DifferenceImager(model, movement=1).save(tmp_path / "a.h5")
    assert DifferenceImager.load(tmp_path / "a.h5").model.mesh.electrode_centers == pytest.approx(
        mesh.node[mesh.el_pos, :dimension]
    )
    if dimension == 2:
        plot.draw_mesh(model.mesh)
    with pytest.raises(InputError, match="in that order"):
        from_pyeit(patterns, mesh)


def test_point_electrodes_converge_to_the_closed_form():
    disc, protocol = disc_mesh(2, 8, elements=3000), Protocol.skip(8)
    points = [own[0, 0] for own in disc.electrodes]
    model = ElectrodeModel(Mesh(disc.nodes, disc.elements, [[[point] * 2] for point in points]), protocol, 5.0, 1.0)
    a, b, c, d = (disc.nodes[points] @ [1, 1j])[protocol.channels.T]
    assert error(model.refined().voltages(1.0), np.log(abs((c - b) * (d - a) / ((c - a) * (d - b)))) / np.pi) < 2e-3
    driven = [ElectrodeModel(model.mesh, Protocol([[0, 1, 0, 1]], 8), z, 1.0).voltages(1.0) for z in (5, 7)]
    assert driven[1] - driven[0] == pytest.approx(4)
    with pytest.raises(MeshError, match="no element uses"):
        Mesh([*disc.nodes, [5, 5]], disc.elements, [[[len(disc.nodes)] * 2]])
