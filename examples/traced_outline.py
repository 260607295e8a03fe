"""Mesh a chest-like outline with 16 electrodes, and image simulated lungs as they fill with air."""

import numpy as np
from matplotlib.figure import Figure

from eitcore import Protocol, outline_mesh, plot
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager

turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
outline = np.column_stack([0.17 * np.cos(turn), 0.11 * np.sin(turn) + 0.012 * np.cos(2 * turn)])
layout = {"electrodes": 16, "electrode_width": 0.02, "start_angle": np.pi / 2, "clockwise": True}
protocol = Protocol.skip(16)

body = ElectrodeModel(outline_mesh(outline, elements=6000, **layout), protocol)
x, y = body.mesh.centers.T
lungs = np.hypot((abs(x) - 0.08) / 0.045, (y - 0.005) / 0.06) < 1
expired, inspired = body.voltages(0.3), body.voltages(np.where(lungs, 0.27, 0.3))

model = ElectrodeModel(outline_mesh(outline, **layout), protocol)
change = DifferenceImager(model, background=0.3).reconstruct(inspired, expired)
print(f"Conductivity falls by {-change.min():.3f} S/m at most; the simulated fall is 0.030.")

figure = Figure(figsize=(7.2, 2.6), layout="constrained")
left, right = figure.subplots(1, 2)
plot.draw_mesh(model.mesh, axes=left)
plot.draw_mesh(model.mesh, change, label="Δσ", axes=right)
right.tricontour(1000 * x, 1000 * y, lungs, [0.5], colors="black", linewidths=0.6)
figure.savefig("traced_outline.png", dpi=200)
