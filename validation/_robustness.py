"""What the ring paper's imaging leaves out: unknown contacts, anatomy, loose electrodes and movement."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import Chain, Finger, Phantom, _made_up
from eitcore.forward import ElectrodeModel
from eitcore.inverse import AbsoluteImager, Anatomical, DifferenceImager, find_artery, find_faults, fit_background
from eitcore.io import read
from eitcore.meshing import ring_mesh
from eitcore.protocol import Protocol
from eitcore.recording import Recording
from eitcore.validation import _tank
from eitcore.validation._faults import loosened
from eitcore.validation.checks import Check, MissingDataError, find_data

_FINGER = Finger(length=0.03)
_ALL_CHANNELS = Protocol.skip(8, 2, 1, keep_driven=True)
_NOISE = 4.5e-6  # V: the watch paper's 4.5 mΩ, at 1 mA.


def run(data: Path | None) -> Iterator[Check]:
    phantom = _FINGER.phantom(resolution=0.8, tissues={"skin": "wet_skin"})
    yield from contacts(phantom)
    beat = Chain().run(_made_up.pressure(np.arange(100) * (_made_up.PERIOD / 100)), _made_up.PERIOD).conductivity
    frames = np.random.default_rng(0).normal(phantom.record(conductivity=beat).voltages.real, _NOISE)
    model = ElectrodeModel(_FINGER.ring_mesh(), phantom.protocol, thickness=0.012)
    imager = DifferenceImager(model, fit_background(model, frames.mean(axis=0)))
    yield from anatomy(phantom, imager, frames, beat)
    yield from movement(imager)
    yield from loose_on_the_finger(imager, frames, beat)
    try:
        yield from loose_in_the_tank(read(find_data(data, "sciospec-tank/skip2")[0]))
    except MissingDataError as reason:
        yield Check("real tank: cup's offset with an electrode corrupted (radii)", None, 0.1, str(reason))


def contacts(phantom: Phantom) -> Iterator[Check]:
    """From 0.01 to 0.1 Ω m², with 0.1% of noise, simulated on a finer mesh than they are fitted on."""
    random = np.random.default_rng(0)
    truth = random.permutation(np.geomspace(0.01, 0.1, 8))

    def error(imager: AbsoluteImager, body: ElectrodeModel, conductivity: Array, start: Array | None = None) -> float:
        frame = body.with_contact_impedance(truth).voltages(conductivity) * random.normal(1, 1e-3, len(_ALL_CHANNELS))
        return float(100 * abs(imager.reconstruct(frame, start=start).contact_impedance / truth - 1).max())

    known = _FINGER.phantom(resolution=0.6, tissues={"skin": "wet_skin"}, protocol=_ALL_CHANNELS)
    imager = AbsoluteImager(
        known.model(), prior=Anatomical(known.regions, base="tikhonov", contrast=100), freedom=4, refine=0
    )
    body = phantom.replace(protocol=_ALL_CHANNELS).model()
    worst = error(imager, body, phantom.admittivity, known.admittivity)
    yield Check("tenfold contacts, 3-D finger of known tissues: worst (% off)", worst, 10, "simulated")
    factors = np.exp(random.normal(0, 0.15, (3, len(phantom.regions))))[:, phantom.labels]
    worst = max(error(imager, body, phantom.admittivity * each, known.admittivity) for each in factors)
    yield Check("the same with tissues 15% off, worst of three fingers", worst, 10, "skin looks like contact", "vs")

    imager = AbsoluteImager(ElectrodeModel(_FINGER.ring_mesh(), _ALL_CHANNELS))
    body = ElectrodeModel(_FINGER.ring_mesh(elements=12_000), _ALL_CHANNELS)
    simple = np.where(np.any([_near(body, *artery) for artery in _arteries(phantom)], axis=0), 0.7, 0.3)
    yield Check(
        "tenfold contacts, 2-D finger with unknown arteries: worst (% off)",
        error(imager, body, simple),
        10,
        "simulated",
    )
    worst = error(imager, body, np.where(_near(body, 0, 2e-3, 4e-3), 0.03, simple))
    yield Check("the same with an unknown bone too", worst, 10, "8 electrodes cannot resolve it", "vs")


def anatomy(phantom: Phantom, imager: DifferenceImager, frames: Array, beat: Array) -> Iterator[Check]:
    """The ultrasound is off by 0.4 mm and by a tenth of the radius. An image is the part that follows the beat."""
    arteries = _arteries(phantom)
    measured = arteries * [1, 1, 1.1] + 4e-4 * np.array([[0.6, 0.8, 0], [0.8, -0.6, 0]])
    errors, pulse = [], (beat - beat.mean()) @ frames
    for own in (imager, imager.replace(prior=Anatomical(arteries=measured))):
        mesh = own.model.mesh
        pattern = own.reconstruct(pulse, 0 * pulse)
        halves = [pattern * (mesh.centers[:, 0] * side > 0) for side in np.sign(arteries[:, 0])]
        centers = [
            np.average(mesh.centers, axis=0, weights=mesh.volumes * half * (half > half.max() / 2)) for half in halves
        ]
        errors.append(1e3 * np.linalg.norm(centers - arteries[:, :2], axis=1))
    for side, plain, guided in zip(("radial", "ulnar"), *errors, strict=True):
        name = f"{side} artery's position error with anatomy ({guided:.2f} mm) over that without ({plain:.2f} mm)"
        yield Check(name, guided / plain, 0.5, "simulated")
    false = [6e-3, 3e-3, 9e-4]
    pattern = imager.replace(prior=Anatomical(arteries=[*measured, false])).reconstruct(pulse, 0 * pulse)
    ghost = abs(pattern[_near(imager.model, *false)]).max() / pattern.max()
    yield Check("an artery that only the prior has, over the image's peak", ghost, 0.25, "simulated")


def movement(imager: DifferenceImager) -> Iterator[Check]:
    """On a finer mesh: the artefact of a disturbance, over the image of a spot that grows 5% more conductive."""
    random, background = np.random.default_rng(0), imager.background[0]

    def body(angles: Array, impedances: Array) -> ElectrodeModel:
        mesh = ring_mesh(_FINGER.ring_size, angles=angles, elements=12_000)
        return ElectrodeModel(mesh, imager.model.protocol, impedances, thickness=imager.model.thickness)

    angles, impedances = np.arange(8) * np.pi / 4, np.full(8, 0.01)
    still = body(angles, impedances)
    reference = still.voltages(background)
    spot = still.voltages(background * (1 + 0.05 * _near(still, -5e-3, -4e-3, 1.5e-3)))
    disturbed = {
        "movement": body(angles + random.normal(0, 0.02, 8), impedances),
        "contact_drift": body(angles, impedances * np.exp(random.normal(0, 0.2, 8))),
    }
    for name, model in disturbed.items():
        frames = [model.voltages(background), spot]
        plain, mended = (
            np.divide(*abs(own.reconstruct(frames, reference)).max(axis=1))
            for own in (imager, imager.replace(**{name: 1}))
        )
        yield Check(f"{name}=1: the share of the artefact that is left", mended / plain, 0.2, "simulated")


def loose_on_the_finger(imager: DifferenceImager, frames: Array, beat: Array) -> Iterator[Check]:
    def match(own: DifferenceImager, series: Array) -> float:
        waveform = find_artery(own.reconstruct(series, series.mean(axis=0)), own.model.mesh).waveform
        return float(np.corrcoef(waveform, beat)[0, 1] ** 2)

    protocol, named, matches, unmended = imager.model.protocol, 0, [], []
    for electrode in range(8):
        spoiled = loosened(frames, protocol, electrode, electrode)
        faults = find_faults(spoiled, protocol)
        named += faults.electrodes == (electrode,)
        matches.append(match(imager.replace(mask=faults.mask), spoiled))
        unmended.append(match(imager, spoiled))
    yield Check("finger: loose electrodes named, each of 8 in turn", named, 8, "simulated", "==")
    yield Check(
        "finger: faults found when there are none", int(bool(find_faults(frames, protocol))), 0, "simulated", "=="
    )
    yield Check("finger: the waveform's r² without the loose one, worst", min(matches), 0.98, "simulated", ">=")
    yield Check("finger: the same with it left in, best", max(unmended), 0.98, "simulated", "vs")


def loose_in_the_tank(recording: Recording) -> Iterator[Check]:
    positions, depths = _tank.track(recording)
    present, protocol, named, offsets = depths > depths.max() / 4, recording.protocol, 0, []
    for electrode in range(protocol.electrodes):
        spoiled = Recording(loosened(recording.voltages, protocol, electrode, electrode), protocol, recording.times)
        faults = find_faults(spoiled)
        named += faults.electrodes == (electrode,)
        offsets.append(np.linalg.norm(_tank.track(spoiled, faults.mask)[0] - positions, axis=1)[present])
    yield Check(
        "real tank: corrupted electrodes named, each in turn", named, protocol.electrodes, "a simulated fault", "=="
    )
    name = f"real tank: cup's offset with an electrode corrupted, worst of {present.sum()} frames (radii)"
    yield Check(name, float(np.max(offsets)), 0.1, "the whole recording's images")


def _arteries(phantom: Phantom) -> Array:
    """Rows of (x, y, radius)."""
    mesh, radii = phantom.mesh, (_FINGER.radial_radius, _FINGER.ulnar_radius)
    centers = [
        np.average(mesh.centers[:, :2], axis=0, weights=mesh.volumes * phantom.regions[name])
        for name in phantom.arteries
    ]
    return np.column_stack([centers, radii])


def _near(model: ElectrodeModel, x: float, y: float, radius: float) -> Array:
    return np.asarray(np.linalg.norm(model.mesh.centers - [x, y], axis=1) < radius)
