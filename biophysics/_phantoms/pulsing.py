"""Recordings of a phantom whose arteries and contacts change: each change as terms of the model's matrix."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.biophysics._phantoms.dilation import Dilation
from eitcore.biophysics._phantoms.simulated import SimulatedRecording
from eitcore.biophysics._phantoms.waveforms import Waveforms
from eitcore.errors import InputError
from eitcore.forward._varying import Terms, VaryingBody, body_terms, contact_terms, first_order_change

if TYPE_CHECKING:
    from eitcore.biophysics._phantoms.phantom import Phantom

_CHUNK = 1024
_SMALL_DILATION = 1e-4


def record(
    phantom: "Phantom",
    waveforms: Waveforms,
    current: float,
    noise: float,
    drift: ArrayLike,
    seed: int,
    tolerance: float,
) -> SimulatedRecording:
    current, protocol = _checks.positive("current", current), phantom.protocol
    if _checks.finite("noise", noise) < 0:
        raise InputError(f"noise must be a deviation in V of at least 0, not {noise:g}")
    if not 1e-9 <= _checks.finite("tolerance", tolerance) <= 0.1:
        raise InputError(f"tolerance must be from 1e-9 to 0.1, not {tolerance:g}")
    for_noise, for_drift = np.random.default_rng(_checks.whole("seed", seed, 0)).spawn(2)
    growth = _contact_growth(drift, (waveforms.frames, protocol.electrodes), for_drift)
    body, frames = varying_body(phantom, waveforms, 1 / (phantom.contact_impedance * growth), tolerance)
    potentials = np.empty((len(frames), len(protocol.drives), protocol.electrodes), complex)
    for start in range(0, len(frames), _CHUNK):
        transfers = body.transfers(frames[start : start + _CHUNK]).transpose(0, 2, 1)
        own = current * (transfers[:, protocol.drives[:, 0]] - transfers[:, protocol.drives[:, 1]])
        own -= own.mean(axis=2, keepdims=True)
        if noise:
            own += for_noise.normal(0, noise / np.sqrt(2), (*own.shape, 2)) @ [1, 1j]
        potentials[start : start + _CHUNK] = own
    return SimulatedRecording(
        potentials, protocol, current=current, frequency=phantom.frequency, frame_rate=waveforms.frame_rate
    )


def varying_body(
    phantom: "Phantom", waveforms: Waveforms, contacts: Array, tolerance: float
) -> tuple[VaryingBody, Array]:
    """The reduced model and its (T, terms) coefficients; `contacts` is (T, E) admittances."""
    system, admittivity = phantom._system, phantom.admittivity.astype(complex)
    terms, columns = [], []
    for number, name in enumerate(phantom.arteries):
        blood = np.flatnonzero(phantom.labels == phantom._names.index(name))
        series = waveforms.conductivity.get(name, np.full(waveforms.frames, admittivity[blood[0]]))
        series = series if np.iscomplexobj(series) else series + 1j * admittivity[blood[0]].imag
        admittivity[blood] = _middle(series)
        terms.append(body_terms(system, blood, np.ones(len(blood)), [phantom.mesh.nodes]))
        columns.append((series - _middle(series))[:, None])
        if (dilation := waveforms.dilation.get(name, np.zeros(1))).any():
            motion = phantom._dilations[number]
            steps, weights = _interpolation(motion, dilation, tolerance)
            around = np.setdiff1d(motion.elements, blood, assume_unique=True)
            terms.append(_deformed(phantom, motion, blood, np.ones(len(blood)), steps))
            terms.append(_deformed(phantom, motion, around, admittivity[around], steps))
            columns += [series[:, None] * weights, weights]
    of_arteries, usual = sum(each.shape[1] for each in columns), _middle(contacts)
    for electrode in np.flatnonzero((contacts != usual).any(axis=0)):
        terms.append(contact_terms(system, int(electrode)))
        columns.append(contacts[:, [electrode]] - usual[electrode])
    frames = np.hstack(columns)
    with threads_for(0):
        return VaryingBody(
            system, admittivity, usual, terms, frames, phantom.protocol.channels, of_arteries, tolerance
        ), frames


def transfer_response(phantom: "Phantom", conductivity: float, dilation: float) -> Array:
    """The (E, E) transfer impedance's change to first order."""
    conductivity, dilation = _checks.finite("conductivity", conductivity), _checks.finite("dilation", dilation)
    if not phantom.arteries:
        raise InputError("the phantom has no artery to pulse. Name its regions of blood with `arteries`")
    terms = []
    for number, name in enumerate(phantom.arteries):
        blood = np.flatnonzero(phantom.regions[name])
        rise = conductivity * phantom.admittivity[blood].real
        terms.append(body_terms(phantom._system, blood, rise, [phantom.mesh.nodes]))
        if dilation:
            motion, steps = phantom._dilations[number], _SMALL_DILATION * np.array([1, -1])
            moved = _deformed(phantom, motion, motion.elements, phantom.admittivity[motion.elements], steps)
            terms.append(Terms(moved.edges, moved.values * dilation / (2 * steps[:, None])))
    return first_order_change(phantom._system, phantom._fields, terms)


def _deformed(phantom: "Phantom", motion: Dilation, elements: Array, admittivity: Array, steps: Array) -> Terms:
    """How the stiffness of some elements changes at each of the dilations `steps`."""
    shapes = [motion.moved(phantom.mesh.nodes, step) for step in (0, *steps)]
    terms = body_terms(phantom._system, elements, admittivity, shapes)
    return Terms(terms.edges, terms.values[1:] - terms.values[0])


def _interpolation(motion: Dilation, dilation: Array, tolerance: float) -> tuple[Array, Array]:
    """Dilations at which to assemble, and their (T, steps) weights in the polynomial through them and through 0.

    Stiffness is rational in the dilation, with poles where an element is flat. Their distance sets the degree.
    """
    motion.require_fit(dilation)
    low, high = min(dilation.min(), 0), max(dilation.max(), 0)
    middle, reach = (low + high) / 2, (high - low) / 2
    rates = motion.strains[abs(motion.strains) > 1e-3]
    poles = (-1 / rates - middle) / reach
    convergence = abs(poles + np.sqrt(poles - 1) * np.sqrt(poles + 1)).min()
    count = int(np.clip(np.ceil(np.log(10 / tolerance) / np.log(convergence)), 2, 40))
    while True:  # Chebyshev's points, of which none may be near 0.
        steps = middle + reach * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        if abs(steps).min() > 1e-4 * reach:
            break
        count += 1
    basis = np.polynomial.chebyshev.chebvander
    lagrange = basis((dilation - middle) / reach, count - 1) @ np.linalg.inv(basis((steps - middle) / reach, count - 1))
    return steps, lagrange * dilation[:, None] / steps


def _middle(values: Array) -> Array:
    """Halfway between the extremes over time."""
    real, imaginary = ((part.min(axis=0) + part.max(axis=0)) / 2 for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)


def _contact_growth(drift: ArrayLike, shape: tuple[int, int], random: np.random.Generator) -> Array:
    """(T, E) factors on the contact impedances."""
    values = _checks.numeric("drift", drift, real=True)
    if not values.ndim and 0 <= values <= 2:
        return np.asarray(np.exp(np.outer(np.linspace(0, 1, shape[0]), random.normal(0, values, shape[1]))))
    if values.shape != shape:
        found = f"shape {values.shape}" if values.ndim else f"{values:g}"
        raise InputError(
            f"drift must be a number from 0 to 2 or have shape (frames, electrodes) = {shape}, not {found}"
        )
    _checks.require("drift", values, (values >= -0.999) & (values <= 1000), "from -0.999 to 1000", of="entry")
    return 1 + values
