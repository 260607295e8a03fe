"""One page on a dataset's alignment and yield."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eitcore._types import Array, FilePath
from eitcore.acquisition import _rules
from eitcore.acquisition.alignment import Alignment, nearest
from eitcore.acquisition.traces import Trace
from eitcore.plot._parts import finish_axes, save_figure

_PRESSURE, _IMPEDANCE, _REJECTED = "#b2182b", "#2166ac", "#bbbbbb"
# Fixed, which halves the time to draw.
_MARGINS = {"left": 0.1, "right": 0.98, "top": 0.92, "bottom": 0.05, "hspace": 0.42, "wspace": 0.6}
_EXCERPT, _MOST_DRAWN = 8.0, 60


def save_report(
    path: FilePath,
    settings: Mapping[str, Any],
    arrays: Mapping[str, Array],
    pressure: Trace,
    beats: Array,
    pulse: Trace,
    edges: Array,
    alignment: Alignment,
) -> None:
    figure, clean, mapped = Figure((8.3, 10.5), 120), arrays["flags"] == 0, alignment.to_reference(edges)
    rows: Any = [["intervals"] * 3, ["errors"] * 3, ["excerpt"] * 3, ["levels"] * 3, ["pressure", "pulse", "reasons"]]
    panels, starts = (
        figure.subplot_mosaic(rows, height_ratios=[1, 0.8, 1, 1, 1.3], gridspec_kw=_MARGINS),
        arrays["times"][:, 0],
    )
    found = (
        ""
        if settings["aligned_through"] == "given"
        else (
            f", drift {1e6 * alignment.drift:.0f} ppm, confidence {alignment.confidence:.1f}, "
            f"through the {settings['aligned_through']}"
        )
    )
    figure.suptitle(
        f"{settings['impedance']} and {settings['reference']}\noffset {alignment.offset:.3f} s{found}\n"
        f"{clean.sum():,} of {len(clean):,} beats are clean ({clean.mean():.0%})",
        fontsize=10,
        parse_math=False,
    )

    for times, color, name, size in ((beats, _PRESSURE, "pressure", 3.5), (mapped, _IMPEDANCE, "impedance", 1.5)):
        panels["intervals"].plot(
            times[1:], np.diff(times), ".", color=color, markersize=size, label=name, rasterized=True
        )
    low, high = np.quantile(np.diff(beats), [0.02, 0.98])
    panels["intervals"].set_ylim(low - (high - low) / 2 - 0.01, high + (high - low) + 0.01)
    shared = mapped[(mapped >= beats[0]) & (mapped <= beats[-1])]
    errors = 1e3 * (shared - beats[nearest(beats, shared)])
    panels["errors"].plot(shared, errors.clip(-100, 100), ".", color=_IMPEDANCE, markersize=2, rasterized=True)
    panels["errors"].set_ylim(-105, 105)
    for values in (arrays["pressure_mmhg"].max(axis=1), arrays["pressure_mmhg"].min(axis=1)):
        panels["levels"].scatter(
            starts, values, 4, np.where(clean, _PRESSURE, _REJECTED), linewidths=0, rasterized=True
        )
    for name, label in (
        ("intervals", "Interval (s)"),
        ("errors", "Impedance edge after\npressure edge (ms)"),
        ("levels", "Systolic and diastolic\n(mmHg; grey: rejected)"),
    ):
        panels[name].set_xlim(min(beats[0], mapped[0]), max(beats[-1], mapped[-1]))
        finish_axes(panels[name], "Reference time (s)", label)
    panels["intervals"].legend(frameon=False, fontsize=8, ncols=2, loc="upper right", markerscale=3)

    first = float(starts[len(starts) // 2])
    for trace, times, color in (
        (pressure, pressure.times, _PRESSURE),
        (pulse, alignment.to_reference(pulse.times), _IMPEDANCE),
    ):
        shown = (times >= first - 0.5) & (times <= first + _EXCERPT) & np.isfinite(trace.values)
        if shown.any():
            values = trace.values[shown]
            panels["excerpt"].plot(
                times[shown], (values - values.min()) / (np.ptp(values) or 1), color=color, linewidth=1
            )
    panels["excerpt"].vlines(starts[(starts >= first) & (starts <= first + _EXCERPT)], 0, 1, _REJECTED, linewidths=0.7)
    finish_axes(panels["excerpt"], "Reference time (s); grey lines are the cuts", "Both signals, scaled")

    for name, key, color, label in (
        ("pressure", "pressure_mmhg", _PRESSURE, "Pressure (mmHg)"),
        ("pulse", "pulse", _IMPEDANCE, "Impedance pulse"),
    ):
        for waves, own in ((arrays[key][~clean], _REJECTED), (arrays[key][clean], color)):
            panels[name].plot(waves[:: len(waves) // _MOST_DRAWN + 1].T, color=own, linewidth=0.4, alpha=0.5)
        finish_axes(panels[name], "Sample", label)
    panels["pulse"].set_yticks([])
    counts = _rules.counts(arrays["flags"])
    bars = panels["reasons"].barh(list(counts), list(counts.values()), color=_REJECTED)
    panels["reasons"].bar_label(bars, [f"{count or ''}" for count in counts.values()], fontsize=7, padding=2)
    panels["reasons"].set(ylim=(len(counts) - 0.4, -0.6), xlim=(0, 1.2 * max(1, *counts.values())))
    finish_axes(panels["reasons"], "Beats rejected", "")
    save_figure(figure, path)
