"""Harmonic balance: the periodic state of a linear network around its stenoses' nonlinear losses.

A spectrum here is the mean and then the amplitudes B of mean + Re Σ Bₙ e^(inωt), along the first axis.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._circulation.stenosis import Loss
from eitcore.biophysics._circulation.vessel import Vessel, VesselWave
from eitcore.biophysics.artery import inflated
from eitcore.biophysics.outlets import Outlet
from eitcore.errors import InputError

_MOST_STEPS = 200
_RESISTANCE = 1e9  # Pa s/m³: flows are multiplied by it, so that all unknowns are alike in size.


def periodic_waves(
    vessels: Mapping[str, Vessel],
    outlets: Mapping[str, Outlet],
    period: float,
    flows: Mapping[str, Array],
    pressures: Mapping[str, Array],
) -> dict[str, VesselWave]:
    """For the spectra of flows into nodes and of pressures at nodes. Radii follow each vessel's mean pressure."""
    swollen = dict(vessels)
    for _ in range(_MOST_STEPS):
        waves = _waves(swollen, outlets, period, flows, pressures)
        for name, wave in waves.items():
            level = wave._mean_pressure(np.array([0, wave.artery.length])).mean()
            swollen[name] = replace(vessels[name], artery=inflated(vessels[name].artery, float(level)))
        if all(abs(swollen[name].artery.radius / wave.artery.radius - 1) < 1e-10 for name, wave in waves.items()):
            return waves
    raise InputError("the mean pressures and the radii do not settle. Check the drive, or set reference_pressure=None")


def _waves(
    vessels: Mapping[str, Vessel],
    outlets: Mapping[str, Outlet],
    period: float,
    flows: Mapping[str, Array],
    pressures: Mapping[str, Array],
) -> dict[str, VesselWave]:
    """The unknowns are the nodes' pressures, and each stenosis's two pressures and its flow."""
    count = len(next(iter({**flows, **pressures}.values())))
    omegas = 2 * np.pi / period * np.arange(1, count)
    ends = {node: each.artery for each in vessels.values() for node in (each.start, each.end)}
    rows = {node: row for row, node in enumerate(ends)}
    narrowed = [name for name, vessel in vessels.items() if vessel.stenosis]
    size = len(rows) + 3 * len(narrowed)
    matrix = np.zeros((count, size, size), complex)
    sources = np.zeros((count, size, 1 + len(narrowed)), complex)  # The drive, and a unit drop at each stenosis.
    losses: list[Loss] = []
    modes, throats = {}, len(rows) + 2 + 3 * np.arange(len(narrowed))
    for name, vessel in vessels.items():
        artery, start, end = vessel.artery, rows[vessel.start], rows[vessel.end]
        modes[name] = artery._modes(omegas)
        pieces = [(start, end, 1.0)]
        if vessel.stenosis:
            throat = throats[len(losses)]
            before, behind = throat - 2, throat - 1
            pieces = [(start, before, vessel.stenosis.position), (behind, end, 1 - vessel.stenosis.position)]
            matrix[:, [before, behind], throat] = matrix[:, throat, [before, behind]] = 1, -1
            losses.append(vessel.stenosis._loss(artery))
            sources[:, throat, len(losses)] = 1
        for first, second, share in pieces:
            steady = 1 / (vessel.artery._resistance * share)
            travel = -1j * modes[name].wavenumber * artery.length * share
            scale = -modes[name].admittance / np.expm1(2 * travel)
            own, mutual = (
                np.append(steady, scale * (1 + np.exp(2 * travel))),
                np.append(steady, 2 * scale * np.exp(travel)),
            )
            matrix[:, [first, second], [first, second]] += _RESISTANCE * own[:, None]
            matrix[:, [first, second], [second, first]] -= _RESISTANCE * mutual[:, None]
    for node, outlet in outlets.items():
        conductance, outflow = outlet._steady(ends[node])
        matrix[:, rows[node], rows[node]] += _RESISTANCE * np.append(
            conductance, outlet._admittance(ends[node], omegas)
        )
        sources[0, rows[node], 0] -= _RESISTANCE * outflow
    for node, spectrum in flows.items():
        sources[:, rows[node], 0] += _RESISTANCE * spectrum
    for node, spectrum in pressures.items():
        matrix[:, rows[node]], sources[:, rows[node], 0] = np.arange(size) == rows[node], spectrum
    responses = np.linalg.solve(matrix, sources)
    if not abs(responses[:, : len(rows), 0]).max() < 1e8:
        raise InputError("the pressure would exceed 100 MPa. Check that flows are in m³/s and resistances in Pa s/m³")
    drops = _stenosis_drops(responses[:, throats] / _RESISTANCE, losses, np.append(0, omegas))
    state = responses[..., 0] + np.einsum("nus,ns->nu", responses[..., 1:], drops)
    waves = {}
    for name, vessel in vessels.items():
        inlet, outlet_pressure = state[:, rows[vessel.start]], state[:, rows[vessel.end]]
        drop = drops[:, narrowed.index(name)] if vessel.stenosis else np.zeros(count, complex)
        mean_flow = float((inlet[0] - outlet_pressure[0] - drop[0]).real) / vessel.artery._resistance
        waves[name] = VesselWave(vessel, period, modes[name], mean_flow, inlet, outlet_pressure, drop)
    return waves


def _stenosis_drops(responses: Array, losses: list[Loss], omegas: Array) -> Array:
    """(harmonics, S) spectra of the drops, from (harmonics, S, 1 + S) flows for the drive and for unit drops.

    Newton's method on the flows at 2 × harmonics - 1 instants, where q|q| is a plain product.
    """
    if not losses:
        return np.zeros((len(omegas), 0), complex)
    resistance, separation, inertance = np.array(losses).T
    linear, samples = resistance + 1j * omegas[:, None] * inertance, 2 * len(omegas) - 1
    weights = np.where(omegas > 0, 2, 1)[:, None] / samples
    # With the linear losses moved into the network: q = free + coupling (separation q|q|).
    closed = np.linalg.solve(np.eye(len(losses)) - responses[..., 1:] * linear[:, None], responses)
    free = np.fft.irfft(closed[..., 0] / weights, samples, axis=0).ravel()
    lags = (np.arange(samples)[:, None] - np.arange(samples)) % samples
    coupling = np.fft.irfft(closed[..., 1:] * separation, samples, axis=0)[lags].transpose(0, 2, 1, 3)
    coupling, flow = coupling.reshape(len(free), -1), free.copy()
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(
            np.eye(len(free)) - 2 * coupling * abs(flow), free + coupling @ (flow * abs(flow)) - flow
        )
        flow += step
        if abs(step).max() <= 1e-11 * abs(flow).max():
            series = flow.reshape(samples, -1)
            spectra = np.fft.rfft([series, series * abs(series)], axis=1) * weights
            return np.asarray(linear * spectra[0] + separation * spectra[1])
    raise InputError("the flow through the stenoses does not settle. Check the drive and the severities")
