"""A report's figure."""

import textwrap
from typing import Any

import numpy as np

from eitcore.ml.report import QUANTITIES, Report
from eitcore.plot._parts import INK, finish_axes, new_figure

_MODEL, _BASELINES = "#b2182b", ("#2166ac", "#67a9cf", "#999999")
_MOST_POINTS = 4000


def draw(report: Report) -> Any:
    quantities = list(report.scores["model"])
    rows: Any = [[f"{quantity} {kind}" for kind in ("agreement", "difference", "errors")] for quantity in quantities]
    rows += [["course"] * 3] + [["example 0", "example 1", "example 2"]] * (report._examples is not None)
    figure = new_figure(9, 2.5 * len(rows) + 0.8)
    panels, shown = figure.subplot_mosaic(rows), slice(None, None, 1 + len(report.indices) // _MOST_POINTS)
    lines = [*report._heading(), *(f"Caution: {each}" for each in report.cautions[:-1])]
    figure.suptitle(
        "\n".join(textwrap.fill(line, 150) for line in lines), fontsize=8, parse_math=False, x=0.01, ha="left"
    )
    dots: dict[str, Any] = {
        "s": 5,
        "linewidths": 0,
        "alpha": 0.6,
        "rasterized": True,
        "cmap": "tab10",
        "vmin": -0.5,
        "vmax": 9.5,
    }
    colors = np.unique(report._subjects, return_inverse=True)[1][shown] % 10
    for quantity in quantities:
        column, own, name = QUANTITIES.index(quantity), report.scores["model"][quantity], quantity.capitalize()
        true, estimated = report.true_mmhg[:, column], report.estimates_mmhg["model"][:, column]

        axes = panels[f"{quantity} agreement"]
        axes.scatter(true[shown], estimated[shown], c=colors, **dots)
        axes.axline((float(np.nanmean(true)),) * 2, slope=1, color=INK, linewidth=0.6)
        axes.set_title(f"r² {own.r2:.3f} pooled, {own.r2_within:.3f} within subjects", fontsize=8)
        finish_axes(axes, f"{name}, true (mmHg); a colour a subject", "Estimated (mmHg)")

        axes = panels[f"{quantity} difference"]
        axes.scatter((estimated + true)[shown] / 2, (estimated - true)[shown], c=colors, **dots)
        for level, style in zip((own.mean_error, *own.limits_of_agreement), ("-", "--", "--"), strict=True):
            axes.axhline(level, color=INK, linewidth=0.6, linestyle=style)
        axes.set_title(
            "Mean error {:.1f}, 95% within {:.1f} to {:.1f}".format(own.mean_error, *own.limits_of_agreement),
            fontsize=8,
        )
        finish_axes(axes, "Mean of both (mmHg)", "Estimated - true (mmHg)")

        axes = panels[f"{quantity} errors"]
        limits = np.linspace(0, max(20, 2 * own.mae), 200)
        for (key, values), color in zip(report.estimates_mmhg.items(), (_MODEL, *_BASELINES), strict=True):
            errors = np.sort(abs(values[:, column] - true))
            shares = 100 * np.searchsorted(errors, limits, "right") / np.isfinite(errors).sum()
            axes.plot(
                limits,
                shares,
                color=color,
                label=f"{report._title(key)} {report.scores[key][quantity].mae:.1f}",
                zorder=2 + (key == "model"),
            )
        axes.plot([5, 10, 15], [60, 85, 95], "+", color=INK, label="BHS grade A")
        axes.legend(frameon=False, fontsize=6.5, title="MAE", title_fontsize=6.5, loc="lower right")
        axes.set(ylim=(0, 102), xlim=(0, limits[-1]))
        finish_axes(axes, "Absolute error (mmHg)", "Samples within it (%)")

        places, is_first = np.arange(len(true))[shown], quantity == quantities[0]
        for values, color, label in ((true, INK, "true"), (estimated, _MODEL, "estimated")):
            panels["course"].plot(
                places, values[shown], ".", color=color, markersize=1.5, label=label * is_first, rasterized=True
            )
    if report.subjects <= 50:
        for change in np.flatnonzero(report._subjects[1:] != report._subjects[:-1])[:200]:
            panels["course"].axvline(change + 0.5, color="#cccccc", linewidth=0.5)
    panels["course"].legend(
        frameon=False, fontsize=7, ncols=2, markerscale=4, loc="lower right", bbox_to_anchor=(1, 0.97)
    )
    finish_axes(panels["course"], "Test samples in order, subject by subject", "Pressure (mmHg)")
    if report._examples is not None:
        for number, title in enumerate(
            ("A good beat (5th percentile)", "The median beat", "A poor beat (95th percentile)")
        ):
            axes = panels[f"example {number}"]
            for values, color in zip(report._examples[:, number], (INK, _MODEL), strict=True):
                axes.plot(np.linspace(0, 1, len(values)), values, color=color)
            axes.set_title(title, fontsize=8)
            finish_axes(axes, "Share of the beat", "Pressure (mmHg)")
    return figure
