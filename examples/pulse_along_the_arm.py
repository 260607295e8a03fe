"""Send a made-up brachial pulse down the arm, and draw it with the velocity profiles it makes at the wrist."""

import numpy as np
from matplotlib.figure import Figure

from eitcore.biophysics import MMHG, arm_tree

period, phase = 0.85, 2 * np.pi * np.arange(128) / 128
times = phase * period / (2 * np.pi)
pressure = MMHG * (72 + 42 * np.exp(3 * (np.cos(phase - 1.6) - 1)) + 14 * np.exp(3 * (np.cos(phase - 3.4) - 1)))
radial = arm_tree().drive(period, pressure=pressure)["radial"]
length, radius = radial.artery.length, radial.artery.radius
peaking = (radial.pressure(length, times).max() - pressure.max()) / MMHG
print(f"Reflections raise the systolic pressure at the wrist by {peaking:.1f} mmHg.")

figure = Figure(figsize=(7.2, 2.8), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(times, pressure / MMHG, "k--", linewidth=1, label="brachial")
for name, z, color in (("mid-forearm", length / 2, "#ef8a62"), ("wrist", length, "#b2182b")):
    left.plot(times, radial.pressure(z, times) / MMHG, color=color, label=name)
left.set(xlabel="Time (s)", ylabel="Pressure (mmHg)")
across = np.linspace(-radius, radius, 61)
for t in (0.05, 0.15, 0.25, 0.4):
    right.plot(1000 * across, 100 * radial.axial_velocity(abs(across), length - 0.0435, t), label=f"{t:.2f} s")
right.set(xlabel="Across the radial artery (mm)", ylabel="Velocity (cm/s)", ylim=(-5, 50))
for axes in (left, right):
    axes.legend(frameon=False, fontsize=8, loc="upper right")
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("pulse_along_the_arm.png", dpi=200)
