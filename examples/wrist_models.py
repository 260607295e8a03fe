"""What the artery adds to the wrist's resistance: the exact model beside the watch paper's formulas."""

import numpy as np
from matplotlib.figure import Figure

from eitcore.biophysics import Wrist

conductivities, offsets = np.linspace(0.2, 1.0, 41), np.linspace(-0.01, 0.01, 41)
figure = Figure(figsize=(7.2, 2.8), layout="constrained")
left, right = figure.subplots(1, 2, sharey=True)
nominal = {}
for model, style in (("exact", "-"), ("published", "--")):
    baseline = Wrist().resistance_without_artery
    nominal[model] = Wrist(model=model).resistance() - baseline
    left.plot(conductivities, Wrist(model=model).resistance(1.22e-3, conductivities) - baseline, style, label=model)
    right.plot(1000 * offsets, [Wrist(model=model, offset=each).resistance() - baseline for each in offsets], style)
    print(f"{model}: {nominal[model]:.3f} Ω at the nominal values")

left.plot(Wrist().muscle_conductivity, 0, "o", color="black", markersize=4, label="blood like muscle")
left.set(xlabel="Blood conductivity (S/m)", ylabel="The artery's term (Ω)")
right.set(xlabel="Artery's offset from the electrodes (mm)")
left.legend(frameon=False, loc="lower left")
for axes in (left, right):
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("wrist_models.png", dpi=200)
