"""The 3-D phantoms against identities, full solves, the exact wrist and the ring paper."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import Chain, Finger, Forearm, GridElectrodes, Phantom, Signals, Wrist, _made_up
from eitcore.forward import ElectrodeModel
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol
from eitcore.validation import _ring_experiment
from eitcore.validation.checks import Check, peak_error

_COARSE = 0.7  # The resolution for checks that hold on any mesh.
_WRISTS = {
    "nominal": Wrist(),
    "5 mm to the side": Wrist(offset=5e-3),
    "no layers": Wrist(skin_conductivity=0.3518, fat_conductivity=0.3518),
}
# The ring paper's Supplementary Table 3: per cent of resistance, reactance and magnitude in three configurations.
_CONFIGURATIONS = ((1, 4, 8, 2), (4, 7, 3, 5), (7, 2, 4, 6))
_TABLE_3 = {
    "artery": (0.290, 0.511, 0.289, 5.973, 2.324, 5.835, 3.853, 2.646, 3.799),
    "cancellous_bone": (0.673, 1.975, 0.673, 10.444, 2.693, 10.198, 1.051, 1.758, 1.037),
    "cortical_bone": (4.348, 10.896, 4.347, 34.407, 17.127, 33.639, 3.871, 10.527, 3.826),
    "fat": (93.572, 64.601, 93.343, 32.731, 34.693, 32.197, 84.110, 14.953, 82.924),
    "skin": (0.020, 6.547, 0.177, 0.168, 16.775, 1.951, 0.133, 57.143, 1.521),
    "tendon": (1.093, 15.452, 1.167, 16.257, 26.362, 16.159, 6.983, 12.964, 6.893),
}
_REGION_SIZES = ((18.16, 19.24, 30.95), (19.24, 17.68, 43.99), (18.86, 16.58, 41.65))  # mm, along the finger last.


def run(data: Path | None) -> Iterator[Check]:
    beat = Chain().run(_made_up.pressure(np.arange(100) * _made_up.PERIOD / 100), _made_up.PERIOD)
    for name, anatomy in (("finger", Finger()), ("forearm", Forearm())):
        impedances = 0.01 * (1 - 0.3j) * np.geomspace(0.5, 2, anatomy.protocol.electrodes)
        phantom = anatomy.phantom(resolution=_COARSE, contact_impedance=impedances)
        yield from identities(name, phantom)
        yield from time_series(name, phantom, beat)
    yield from _ring_experiment.run(beat.conductivity)
    yield from slab()
    yield from _tissue_shares()


def identities(name: str, phantom: Phantom) -> Iterator[Check]:
    """On the phantom's channels, and on those that measure on a driven electrode, where the contacts count."""
    channels = np.vstack([phantom.protocol.channels, [[0, 1, 0, 1], [0, 2, 2, 3]]])
    both = phantom.replace(protocol=Protocol(np.vstack([channels, channels[:, [2, 3, 0, 1]]])))
    direct, swapped = both.impedances().reshape(2, -1)
    found = map(phantom.contributions, channels)
    sums = np.array([each.density @ phantom.mesh.volumes + each.contacts.sum() for each in found])
    yield Check(f"{name}: density plus contacts against impedance", abs(sums / direct - 1).max(), 1e-8, "identity")
    yield Check(f"{name}: current and voltage pairs exchanged", abs(swapped / direct - 1).max(), 1e-8, "reciprocity")


def time_series(name: str, phantom: Phantom, beat: Signals) -> Iterator[Check]:
    dilation = beat.radius / beat.radius.mean() - 1
    pulse = phantom.record(beat).voltages
    drift = np.outer(np.linspace(0, 1, len(pulse)), np.linspace(-0.2, 0.2, phantom.protocol.electrodes))
    cases = (
        ("a beat", pulse, 0 * drift, (beat.conductivity.argmin(), dilation.argmax(), 61)),
        ("with 20% drift", phantom.record(beat, drift=drift).voltages, drift, (37, 99)),
    )
    for title, fast, changes, frames in cases:
        errors = [fast[at] - full_solve(phantom, beat.conductivity[at], dilation[at], changes[at]) for at in frames]
        error = (np.abs(errors) / np.ptp(pulse.real, axis=0)).max()
        yield Check(f"{name}, {title}: worst error over a channel's pulse", error, 1e-3, "full solves")


def full_solve(phantom: Phantom, conductivity: float, dilation: float, drift: Array) -> Array:
    """One frame's voltages, from a new mesh and a new factorisation."""
    nodes, admittivity = phantom.mesh.nodes, phantom.admittivity.astype(complex)
    for name, motion in zip(phantom.arteries, phantom._dilations, strict=True):
        nodes = motion.moved(nodes, dilation)
        admittivity.real[phantom.regions[name]] = conductivity
    mesh = Mesh(nodes, phantom.mesh.elements, phantom.mesh.electrodes)
    return ElectrodeModel(mesh, phantom.protocol, phantom.contact_impedance * (1 + drift)).voltages(admittivity)


def slab(resolution: float = 0.75) -> Iterator[Check]:
    """A forearm so large and square that it is a half-space, under electrodes so small that they are points."""
    radius, blood, points = 1.22e-3, 0.7, GridElectrodes(rows=4, columns=1, side=1e-3, pitch=0.01, offset=0)
    for title, wrist in _WRISTS.items():
        tissues = {name: getattr(wrist, f"{name}_conductivity") for name in ("skin", "fat", "muscle")}
        block = Forearm(
            points,
            width=0.3,
            height=0.2,
            length=0.3,
            squareness=10,
            bones=(),
            ulnar_radius=0,
            radial_offset=wrist.offset,
        ).phantom(resolution=resolution, tissues=tissues | {"blood": blood})
        term = (block.impedances() - block.replace(tissues={"blood": wrist.muscle_conductivity}).impedances())[0]
        exact = wrist.resistance(radius, blood) - wrist.resistance_without_artery
        yield Check(f"slab, {title}: artery's {term:.3f} Ω off by", abs(term / exact - 1), 0.05, "exact wrist")
        widening = np.diff(wrist.resistance(radius * np.array([0.995, 1.005]), blood))
        error = peak_error((block.pulse_response(conductivity=0, dilation=0.01), widening))
        yield Check(f"slab, {title}: effect of dilation off by", error, 0.05, "exact wrist")


def _tissue_shares() -> Iterator[Check]:
    """The paper's electrodes are perfect conductors. Its first is taken to lie on the back of the finger."""
    phantom = Finger(start_angle=np.pi / 2).phantom(contact_impedance=1e-6)
    regions = phantom.regions
    regions["artery"] = regions.pop("radial_artery") | regions.pop("ulnar_artery")
    phantom = Phantom(phantom.mesh, regions, contact_impedance=phantom.contact_impedance)
    for number, electrodes in enumerate(_CONFIGURATIONS):
        found, title = phantom.contributions(np.subtract(electrodes, 1)), f"configuration {number + 1}"
        for column, part in enumerate(("resistance", "reactance", "magnitude"), 3 * number):
            for tissue, row in _TABLE_3.items():
                name = f"{title}, {part}: {tissue.replace('_', ' ')} (%)"
                yield Check(name, 100 * found.shares(part)[tissue], row[column], "ring paper, Table 3", "vs")
        sizes = zip(("width", "height", "length"), found.region().size, _REGION_SIZES[number], strict=True)
        for side, ours, theirs in sizes:
            yield Check(f"{title}, 95% region: {side} (mm)", 1e3 * ours, theirs, "ring paper, 9.3.3", "vs")
