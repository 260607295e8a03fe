"""`eitcore simulate`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from eitcore import _checks
from eitcore._atomic import FIGURE_SUFFIXES, check_destination
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.cli import _terminal
from eitcore.errors import FileError, InputError
from eitcore.io import simulations

if TYPE_CHECKING:
    from eitcore.biophysics import Chain

_SHOWN_SECONDS = 6.0
# Name: label, unit and the factor from SI.
_PANELS = {
    "pressure": ("Pressure", "mmHg", 1 / MMHG),
    "velocity": ("Velocity", "cm/s", 100),
    "radius": ("Radius", "mm", 1000),
    "conductivity": ("Conductivity", "S/m", 1),
    "resistance": ("Resistance", "Ω", 1),
}


def simulate(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="Blood pressure: a table, a WFDB record or a Finapres export.")
    ],
    out: Annotated[Path, typer.Option(help="The simulated signals: .h5, .npz or .csv.")],
    figure: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg. Default: --out with .png.")] = None,
    site: Annotated[
        str, typer.Option(help="Where the pressure was measured: radial, or brachial to send it down the arm.")
    ] = "radial",
    model: Annotated[str, typer.Option(help="Of the wrist: exact, or published for the paper's formulas.")] = "exact",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A parameter of the radial artery, blood or wrist, in SI units."
        ),
    ] = None,
    signal: Annotated[str | None, typer.Option(help="The pressure's column or channel, if that is not clear.")] = None,
    unit: Annotated[str | None, typer.Option(help="mmHg, kPa or Pa. Default: the file's, or else mmHg.")] = None,
    rate: Annotated[float | None, typer.Option(help="Samples a second, in place of the file's times.")] = None,
    start: Annotated[float, typer.Option(help="Seconds to pass over.")] = 0.0,
    duration: Annotated[float | None, typer.Option(help="Seconds to simulate. Default: all.")] = None,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Simulate the radial artery and the wrist's resistance from a blood pressure recording."""
    from eitcore.acquisition._pressure import read_pressure

    figure = figure or out.parent / (out.stem + ".png")
    for flag, target, suffixes in (("--out", out, simulations.SUFFIXES), ("--figure", figure, FIGURE_SUFFIXES)):
        check_destination(target, suffixes, flag)
        if target.exists() and path.exists() and target.samefile(path):
            raise FileError(f"will not write over {target}: it is the recording. Choose another name")
    recording = read_pressure(path, signal=signal, unit=unit, rate=rate)
    first = round(_checks.finite("--start", start) * recording.rate)
    if not 0 <= first < len(recording.pressure):
        raise InputError(
            f"--start must be from 0 to {len(recording.pressure) / recording.rate:g} s, the length of {path}"
        )
    last = None if duration is None else first + round(_checks.positive("--duration", duration) * recording.rate)
    pressure = recording.pressure[first:last]

    chain = _build_chain(_checks.choice("--site", site, ("radial", "brachial")), model, settings or [])
    with _terminal.progress("Simulating (compiling, on a first run)", len(pressure)) as advance:
        result = chain.run_recording(pressure, recording.rate, progress=advance)
    signals = vars(result) | {"times": result.times + first / recording.rate, "input_pressure": pressure}
    described = {"simulated": True, "source": path.name, "signal": recording.name, "rate": recording.rate, "site": site}
    parts = {"artery": asdict(chain._artery), "blood": asdict(chain.blood), "wrist": asdict(chain.wrist)}
    simulations.write_simulation(out, signals, described | parts | {"segment_length": chain.segment_length})
    _draw(
        figure,
        signals,
        recording.rate,
        f"Simulated from the {site} pressure in {path.name} ({model} wrist model)",
        site,
    )

    spreads = {name: np.nanquantile(signals[name], [0.02, 0.5, 0.98]).tolist() for name in _PANELS}
    if as_json:
        summary = {name: dict(zip(("low", "median", "high"), spread, strict=True)) for name, spread in spreads.items()}
        _terminal.print_json({"out": str(out), "figure": str(figure), "samples": len(pressure)} | described | summary)
        return
    _terminal.say(
        f"Wrote {out} and {figure}: {len(pressure) / recording.rate:.1f} s simulated from {recording.name}.\n"
    )
    facts = {}
    for name, (label, shown_unit, factor) in _PANELS.items():
        low, median, high = np.multiply(spreads[name], factor)
        facts[label] = f"median {median:.5g} {shown_unit}; 96% of samples from {low:.5g} to {high:.5g}"
    _terminal.print_facts(facts)


def _build_chain(site: str, model: str, settings: list[str]) -> "Chain":
    from eitcore.biophysics import Artery, Blood, Chain, Wrist, arm_tree

    kinds = {field.name: kind for kind in (Artery, Blood, Wrist) for field in fields(kind) if field.name != "model"}
    changes: dict[type, dict[str, Any]] = {Artery: {}, Blood: {}, Wrist: {"model": model}}
    for setting in settings:
        name, _, text = (part.strip().lower() for part in setting.partition("="))
        kind = kinds[_checks.choice("the name in --set", name, kinds)]
        try:
            is_switch = isinstance(getattr(kind, name), bool)
            changes[kind][name] = (
                {"true": True, "false": False, "1": True, "0": False}[text] if is_switch else float(text)
            )
        except (KeyError, ValueError):
            raise InputError(
                f"--set {name} needs {'true or false' if is_switch else 'a number'}, not {text!r}"
            ) from None
    artery = Artery(**changes[Artery])
    arteries = artery if site == "radial" else arm_tree()._with("radial", artery)
    return Chain(arteries, Blood(**changes[Blood]), Wrist(**changes[Wrist]))


def _draw(path: Path, signals: dict[str, Array], rate: float, title: str, site: str) -> None:
    """The middle few seconds of the longest stretch without a gap."""
    from eitcore import plot
    from eitcore.plot._parts import new_figure, save_figure

    edges = np.concatenate([[-1], np.flatnonzero(np.isnan(signals["pressure"])), [len(signals["times"])]])
    before, after = edges[np.diff(edges).argmax() :][:2]
    spare = max(0, after - before - round(_SHOWN_SECONDS * rate)) // 2
    shown, figure = slice(before + 1 + spare, after - spare), new_figure(7.2, 6.4)
    panels, times = figure.subplots(len(_PANELS), sharex=True), signals["times"][shown]
    for axes, (name, (label, unit, factor)) in zip(panels, _PANELS.items(), strict=True):
        plot.draw_waveform(times, factor * signals[name][shown], label=f"{label}\n({unit})", unit="", axes=axes)
        axes.ticklabel_format(useOffset=False)
        axes.label_outer()
    panels[0].plot(times, signals["input_pressure"][shown] / MMHG, color="#222222", linewidth=0.6, linestyle="--")
    panels[0].legend(
        ["under the electrodes", f"recorded ({site})"],
        loc="lower right",
        bbox_to_anchor=(1, 0.95),
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    figure.suptitle(title, fontsize=9, parse_math=False)
    figure.align_ylabels()
    save_figure(figure, path)
