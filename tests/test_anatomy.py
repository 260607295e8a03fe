"""The meshes of fingers and forearms."""

import numpy as np
import pytest

from eitcore import InputError, MeshError, ring_mesh
from eitcore.biophysics import Finger, Forearm, GridElectrodes, LinearElectrodes, WatchElectrodes


def electrode_areas_and_centers(mesh):
    corners = [mesh.nodes[facets] for facets in mesh.electrodes]
    areas = [np.linalg.norm(np.cross(*(own[:, 1:] - own[:, :1]).transpose(1, 0, 2)), axis=1) / 2 for own in corners]
    centers = [np.average(own.mean(axis=1), axis=0, weights=area) for own, area in zip(corners, areas, strict=True)]
    return np.array([area.sum() for area in areas]), np.array(centers)


def check_conforms(anatomy, phantom):
    """A hanging node or a hole would leave faces inside that only one element has."""
    mesh = phantom.mesh
    faces = np.sort(mesh.elements[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)).astype(np.int64)
    _, first, counts = np.unique(faces @ len(mesh.nodes) ** np.arange(3), return_index=True, return_counts=True)
    assert counts.max() == 2
    outer = mesh.nodes[faces[first[counts == 1]]].reshape(-1, 3)
    depths = anatomy._limb().outline.depth_of(np.unique(outer[abs(outer[:, 2]) < 0.4999 * anatomy.length, :2], axis=0))
    assert depths.max() < 0.5 * anatomy.skin_thickness
    for side in ("radial", "ulnar"):
        volume = mesh.volumes[phantom.regions[f"{side}_artery"]].sum()
        assert volume == pytest.approx(np.pi * getattr(anatomy, f"{side}_radius") ** 2 * anatomy.length, rel=1e-9)


@pytest.mark.parametrize(("size", "count"), [(6, 16), (9.5, 8), (15, 8)])
def test_a_finger_has_the_volumes_and_electrodes_of_its_geometry(size, count):
    finger = Finger(size, count, start_angle=0.3, bones=[(0, 2e-3, 8e-3, 6e-3)], tendons=[(0, -3e-3, 4e-3, 2e-3)])
    phantom = finger.phantom(resolution=0.6)
    check_conforms(finger, phantom)
    radius = np.hypot(*ring_mesh(size).nodes.T).max()
    areas = {name: phantom.mesh.volumes[mask].sum() / finger.length for name, mask in phantom.regions.items()}
    assert sum(areas.values()) == pytest.approx(np.pi * radius**2, rel=0.01)
    assert areas["skin"] == pytest.approx(np.pi * (radius**2 - (radius - 1e-3) ** 2), rel=0.01)
    rods = [areas[name] / (np.pi / 4 * 1e-6) for name in ("cortical_bone", "cancellous_bone", "tendon")]
    assert rods == pytest.approx([8 * 6 - 5 * 3, 5 * 3, 4 * 2], rel=1e-9)
    sizes, centers = electrode_areas_and_centers(phantom.mesh)
    assert sizes == pytest.approx(4.5e-3 * 0.036 / count, rel=2e-3)
    directions = centers @ [1, 1j, 0]
    assert directions / abs(directions) == pytest.approx(
        np.exp(1j * (0.3 + 2 * np.pi * np.arange(count) / count)), abs=1e-3
    )
    blood = phantom.regions["radial_artery"]
    center = np.average(phantom.mesh.centers[blood], axis=0, weights=phantom.mesh.volumes[blood]) @ [1, 1j, 0]
    assert center == pytest.approx((radius - 2.8e-3) * np.exp(1j * (-np.pi / 2 - 0.9)), rel=1e-4)


def ring_segment_area():
    x, y = np.meshgrid(*[1.25 + (np.arange(2000) + 0.5) * 0.007] * 2)
    return ((np.hypot(x, y) > 9) & (np.hypot(x, y) < 15)).sum() * 0.007**2 * 1e-6


@pytest.mark.parametrize(
    ("layout", "area", "along"),
    [
        (WatchElectrodes(), ring_segment_area(), [-1, 1, 1, -1]),
        (WatchElectrodes(angle=np.pi / 2), ring_segment_area(), [1, 1, -1, -1]),
        (LinearElectrodes(), np.pi * 2.5e-3**2, [-3, -1, 1, 3]),
        (GridElectrodes(), 25e-6, np.repeat([-5, -3, -1, 1, 3, 5], 8)),
    ],
)
def test_forearm_electrodes_have_their_area_and_order(layout, area, along):
    phantom = Forearm(layout).phantom(resolution=0.6)
    check_conforms(Forearm(layout), phantom)
    sizes, centers = electrode_areas_and_centers(phantom.mesh)
    assert sizes == pytest.approx(area, rel=0.03)
    assert centers[:, 2] / centers[:, 2].max() == pytest.approx(np.divide(along, max(along)), abs=0.02)
    assert (centers[:, 1] < 0).all()


def random_anatomy(random):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    shared = {"skin_thickness": between(3e-4, 2e-3), "ulnar_radius": between(2e-4, 1.2e-3)}
    shared |= {"radial_radius": between(2e-4, 2e-3), "radial_depth": between(1e-3, 7e-3)}
    if random.random() < 0.4:
        angles = {name: random.uniform(-3, 3) for name in ("radial_angle", "start_angle")}
        return Finger(between(6, 15), random.integers(4, 17), electrode_length=between(2e-3, 1e-2), **angles, **shared)
    place = {"offset": random.uniform(-0.05, 0.05), "angle": random.uniform(-3, 3)}
    layout = random.choice(
        [WatchElectrodes(gap=between(1e-3, 6e-3), **place), LinearElectrodes(diameter=between(2e-3, 9e-3), **place)]
    )
    outline = {"width": between(0.05, 0.09), "squareness": between(2, 4), "fat_thickness": between(2e-4, 5e-3)}
    return Forearm(layout, radial_offset=random.uniform(-0.03, 0.03), **outline, **shared)


@pytest.mark.parametrize("seed", range(12))
def test_any_geometry_that_is_accepted_is_meshed_and_solved(seed):
    random, anatomy = np.random.default_rng(seed), None
    while anatomy is None:
        try:
            anatomy = random_anatomy(random)
        except MeshError:
            continue
    phantom = anatomy.phantom(resolution=0.5)
    check_conforms(anatomy, phantom)
    assert phantom.contributions([0, 1, 0, 1]).impedance.real > 0
    assert phantom.pulse_response().all()


def test_an_artery_may_cross_from_fat_into_muscle():
    arm = Forearm(fat_thickness=3e-3, radial_depth=5e-3)
    phantom = arm.phantom(resolution=0.5)
    check_conforms(arm, phantom)
    wall = phantom.mesh.elements[phantom.regions["radial_artery"]]
    touching = np.isin(phantom.mesh.elements, wall).any(axis=1)
    assert {name for name, mask in phantom.regions.items() if mask[touching].any()} == {
        "fat",
        "muscle",
        "radial_artery",
    }


def test_parts_can_be_left_out():
    phantom = Finger(bones=(), tendons=(), ulnar_radius=0).phantom(resolution=0.3)
    assert (list(phantom.regions), phantom.arteries) == (["skin", "fat", "radial_artery"], ("radial_artery",))


def test_impedances_converge_with_the_mesh():
    coarse, middle, fine = (Finger(length=0.03).phantom(resolution=each).impedances() for each in (0.3, 0.6, 1.2))
    assert np.linalg.norm(middle - fine) < min(0.5 * np.linalg.norm(coarse - middle), 0.03 * np.linalg.norm(fine))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Finger(6, 16, electrode_width=4.5e-3), "electrodes overlap: electrode_width"),
        (lambda: Finger(radial_depth=5e-4), "radial artery reaches outside the finger"),
        (lambda: Finger(radial_depth=0.03), "radial artery lies outside"),
        (lambda: Finger(ulnar_depth=1.4e-3), "ulnar artery cuts the skin"),
        (lambda: Finger(ulnar_angle=-0.9), "radial artery and the ulnar artery overlap"),
        (lambda: Finger(radial_depth=9e-3), "the bone and the radial artery overlap"),
        (lambda: Finger(cortical_thickness=5e-3), "cortical_thickness"),
        (lambda: Finger(skin_thickness=0.01), "skin_thickness"),
        (lambda: Finger(length=4e-3), "length"),
        (lambda: Finger(radial_radius=1e-6), "radial_radius"),
        (lambda: Forearm(bones=[(0.05, 0, 0.01, 0.01)]), "the bone reaches outside the forearm"),
        (lambda: Forearm(GridElectrodes(columns=30)), "electrodes overlap"),
        (lambda: GridElectrodes(side=9e-3), "electrodes overlap: side"),
        (lambda: LinearElectrodes(inner_gap=4e-3), "inner_gap"),
        (lambda: WatchElectrodes(inner_diameter=0.04), "outer_diameter"),
    ],
)
def test_impossible_geometry_is_refused_by_name(make, cause):
    with pytest.raises(MeshError, match=cause):
        make()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Finger(20), "ring_size"),
        (lambda: Finger(9, 8.5), "electrodes"),
        (lambda: Finger(radial_depth=np.nan), "radial_depth"),
        (lambda: Finger(skin_thickness=-1e-3), "skin_thickness"),
        (lambda: Finger(bones=[1, 2]), "bones"),
        (lambda: Forearm("watch"), "WatchElectrodes"),
        (lambda: Forearm(width=60), "width"),
        (lambda: Finger().phantom(resolution=0), "resolution"),
        (lambda: Forearm(GridElectrodes()).phantom(resolution=8), "nodes"),
    ],
)
def test_bad_values_are_refused_by_name(make, cause):
    with pytest.raises((InputError, MeshError), match=cause):
        make()
