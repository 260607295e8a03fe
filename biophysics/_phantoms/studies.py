"""Design studies on a phantom: sweeps of one parameter, and rankings of protocols."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics._parallel import map_in_order
from eitcore.biophysics._phantoms import pulsing
from eitcore.biophysics._phantoms.anatomy import Anatomy
from eitcore.biophysics._phantoms.extrusion import shared_arcs
from eitcore.biophysics._phantoms.layouts import Layout
from eitcore.biophysics._phantoms.phantom import Phantom
from eitcore.errors import InputError
from eitcore.forward._system import read_channels
from eitcore.protocol import Protocol

_MOST_RANKED_ELECTRODES = 96
_PROBE = 0.01  # The share of the pulse with which its response is differenced.


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `sweep` returns: `impedances` and `pulses` (`Phantom.pulse_response`) are (values, M) in Ω."""

    parameter: str
    values: Array
    impedances: Array
    pulses: Array


@dataclass(frozen=True, eq=False)
class Rating:
    """A protocol's place in a ranking. `signal` in V and `ratio`, of signal to noise, are RMS over its channels."""

    name: str
    ratio: float
    signal: float
    protocol: Protocol


def sweep(
    body: Anatomy | Phantom,
    parameter: str,
    values: ArrayLike,
    *,
    pulse: tuple[float, float] = (0.05, 0.01),
    executor: Any = None,
    progress: Callable[[int], object] | None = None,
    **options: Any,
) -> Sweep:
    """The impedances and the pulse of a `Finger`, `Forearm` or `Phantom` as one parameter takes `values`.

    Parameters
    ----------
    parameter : "frequency", "contact_impedance", or "blood_conductivity" or another region's, which all
        keep the mesh; a numeric field of the anatomy, such as "radial_depth"; or one of a forearm's
        electrodes, such as "electrodes.offset". Every geometry is checked before the first is meshed.
    pulse : the arguments of `Phantom.pulse_response`.
    executor : any `concurrent.futures` executor; by default one solve runs at a time.
    progress : called with the number of values just finished.
    options : those of `phantom()`, or of `Phantom.replace`.
    """
    if not isinstance(body, Anatomy | Phantom):
        raise InputError(f"body must be a Finger, a Forearm or a Phantom, not {type(body).__name__}")
    steps = _checks.numeric("values", values, real=True)
    if steps.ndim != 1 or not len(steps) or np.shape(pulse) != (2,):
        raise InputError(f"values must have shape (count,) and pulse (2,), not {steps.shape} and {np.shape(pulse)}")
    geometric, tasks = _numeric_fields(body), list[tuple[Any, ...]]()
    if parameter in geometric:
        bodies, arcs = [_with_field(body, parameter, value) for value in steps.tolist()], None
        if parameter.startswith(("radial_", "ulnar_")):  # A new skin mesh would change more than the artery does.
            arcs = shared_arcs([each._limb() for each in bodies], options.get("resolution", 1.0))
        tasks = [(each, options, pulse, arcs) for each in bodies]
    else:
        phantom = body.phantom(**options) if isinstance(body, Anatomy) else body.replace(**options)
        regions = [f"{name}_conductivity" for name in ("blood", *phantom._names)]
        _checks.choice("parameter", parameter, ["frequency", "contact_impedance", *regions, *geometric])
        _checks.require(parameter, steps, steps > 0, "positive", of="entry")
        region = parameter.removesuffix("_conductivity")
        if region in ("blood", *phantom.arteries):
            impedances, pulses = _sweep_blood(phantom, region, steps, pulse)
            if progress:
                progress(len(steps))
            return Sweep(parameter, steps, impedances, pulses)
        for value in steps.tolist():
            if region in phantom._names:  # It keeps its permittivity.
                susceptance = phantom.admittivity[phantom.regions[region]][0].imag
                tasks.append((phantom, {"tissues": {region: value + 1j * susceptance}}, pulse))
            else:
                tasks.append((phantom, {parameter: value}, pulse))
    results = []
    for result in (
        (_point(*task) for task in tasks) if executor is None else map_in_order(_point, tasks, executor, None)
    ):
        results.append(result)
        if progress:
            progress(1)
    return Sweep(parameter, steps, *map(np.array, zip(*results, strict=True)))


def _numeric_fields(body: Any) -> list[str]:
    if isinstance(body, Phantom):
        return []
    names = [each.name for each in fields(body) if "float" in str(each.type) and "tuple" not in str(each.type)]
    if isinstance(layout := getattr(body, "electrodes", None), Layout):
        names += [f"electrodes.{name}" for name in _numeric_fields(layout)]
    return names


def _with_field(body: Any, name: str, value: float) -> Any:
    own, _, inner = name.partition(".")
    return replace(body, **{own: _with_field(getattr(body, own), inner, value) if inner else value})


def _point(
    body: Anatomy | Phantom, options: dict[str, Any], pulse: tuple[float, float], arcs: Array | None = None
) -> tuple[Array, Array]:
    phantom = body._phantom(arcs, **options) if isinstance(body, Anatomy) else body.replace(**options)
    impedances = phantom.impedances()
    return impedances, phantom.pulse_response(*pulse) if phantom.arteries else np.zeros_like(impedances)


def _sweep_blood(phantom: Phantom, region: str, steps: Array, pulse: tuple[float, float]) -> tuple[Array, Array]:
    """As one recording, with three frames for each value: at rest, and a little to either side along the pulse."""
    along = np.tile([0, _PROBE, -_PROBE], len(steps))
    conductivity = {
        name: (1 + pulse[0] * along)
        * (steps.repeat(3) if region in ("blood", name) else phantom.admittivity[phantom.regions[name]][0].real)
        for name in phantom.arteries
    }
    frames = phantom.record(conductivity=conductivity, dilation=pulse[1] * along, current=1, tolerance=1e-6).voltages
    return frames[::3], (frames[1::3] - frames[2::3]) / (2 * _PROBE)


def rank_protocols(
    phantom: Phantom,
    protocols: Iterable[Protocol] | str = "skip",
    *,
    current: float = 1e-3,
    noise: float = 4.5e-6,
    relative_noise: float = 0.0,
    pulse: tuple[float, float] = (0.05, 0.01),
    count: int = 100,
) -> list[Rating]:
    """The best `count` protocols by arterial signal over noise, best first, from the phantom's one solve.

    Parameters
    ----------
    protocols : "skip" for every pair of skip patterns around a ring; "channels" for every single
        four-terminal channel, which suits any layout; or your own.
    current : in A.
    noise, relative_noise : a channel's noise is `noise` in V and this share of its reading, in quadrature.
        The default is the watch paper's 4.5 mΩ, at 1 mA.
    pulse : the arguments of `Phantom.pulse_response`.
    """
    _checks.instance("phantom", phantom, Phantom)
    floor, share = _checks.finite("noise", noise), _checks.finite("relative_noise", relative_noise)
    if min(floor, share) < 0 or not floor + share:
        raise InputError("noise and relative_noise must not be negative, and one must be positive")
    current, count = _checks.positive("current", current), _checks.whole("count", count, 1)
    electrodes = phantom.protocol.electrodes
    if isinstance(protocols, str):
        _checks.choice("protocols", protocols, ("skip", "channels"))
        if not 4 <= electrodes <= _MOST_RANKED_ELECTRODES:
            raise InputError(f"protocols={protocols!r} takes 4 to {_MOST_RANKED_ELECTRODES} electrodes: list your own")
    response, transfer = pulsing.transfer_response(phantom, *pulse), phantom._fields[len(phantom.mesh.nodes) :]

    def rated(channels: Array) -> tuple[Array, Array]:
        signals = current * abs(read_channels(response, channels))
        return signals / np.hypot(floor, share * current * abs(read_channels(transfer, channels))), signals

    candidates: Iterable[tuple[str, Protocol]]
    if not isinstance(protocols, str):
        listed = protocols if isinstance(protocols, Iterable) else [protocols]
        candidates = [(f"protocol {at}", phantom.replace(protocol=own).protocol) for at, own in enumerate(listed)]
    elif protocols == "skip":
        candidates = _skip_patterns(electrodes)
    else:
        every = _every_channel(electrodes)
        best = every[np.argsort(-rated(every)[0], kind="stable")[:count]].tolist()
        candidates = [
            (f"current {a}-{b}, voltage {c}-{d}", Protocol([[a, b, c, d]], electrodes)) for a, b, c, d in best
        ]
    ratings = []
    for name, protocol in candidates:
        ratio, signal = np.sqrt(np.mean(np.square(rated(protocol.channels)), axis=1)).tolist()
        ratings.append(Rating(name, ratio, signal, protocol))
    return sorted(ratings, key=lambda rating: -float(f"{rating.ratio:.9g}"))[:count]


def _skip_patterns(electrodes: int) -> Iterator[tuple[str, Protocol]]:
    """Longer skips only reverse the pairs."""
    for inject, measure in product(range(electrodes // 2), repeat=2):
        every = Protocol.skip(electrodes, inject, measure, keep_driven=True)
        if not every.driven().all():
            yield f"inject {inject}, measure {measure}", every.select(~every.driven())


def _every_channel(electrodes: int) -> Array:
    """One of each reciprocal pair, since both measure the same."""
    pairs = np.column_stack(np.triu_indices(electrodes, 1)).astype(np.int16)
    channels = np.hstack([pairs[each] for each in np.triu_indices(len(pairs), 1)])
    return np.asarray(channels[(channels[:, :2, None] != channels[:, None, 2:]).all(axis=(1, 2))])
