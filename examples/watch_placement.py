"""Where a watch should sit on the wrist, and which tissues it measures there. Simulated, on a coarse mesh."""

import numpy as np
from matplotlib.figure import Figure

from eitcore.biophysics import Forearm, sweep

arm, offsets = Forearm(), np.linspace(-0.03, 0.024, 10)
pulses = -sweep(arm, "electrodes.offset", offsets, resolution=0.5).pulses[:, 0].real
best = offsets[pulses.argmax()]
phantom = arm.phantom(resolution=0.7)
shares = phantom.contributions().shares("resistance")
print(f"The pulse is largest, {1000 * pulses.max():.0f} mΩ, at {1000 * best:.0f} mm from the midline")

figure = Figure(figsize=(7.2, 5.6), layout="constrained")
panels = figure.subplot_mosaic("aa;bc", height_ratios=[1.3, 1])
phantom.draw(channel=0, position=0.004, axes=panels["a"])
panels["a"].set_anchor("C")
panels["b"].plot(1000 * offsets, 1000 * pulses, "o-")
for offset, name in ((arm.radial_offset, "radial"), (arm.ulnar_offset, "ulnar")):
    panels["b"].axvline(1000 * offset, color="0.7", linewidth=0.8, zorder=0)
    panels["b"].text(1000 * offset, 2, f"{name} artery", color="0.4", fontsize=8, rotation=90, ha="right")
panels["b"].set(xlabel="Watch's offset from the midline (mm)", ylabel="Pulse (mΩ)", ylim=(0, None))
panels["c"].barh([name.replace("_", " ") for name in shares], [100 * share for share in shares.values()])
panels["c"].set(xlabel="Share of the resistance (%)")
for letter in "bc":
    panels[letter].spines[["top", "right"]].set_visible(False)
figure.savefig("watch_placement.png", dpi=200)
