"""Simulate a pulsing artery inside a ring, then find it and its waveform in the images."""

import numpy as np
from matplotlib.figure import Figure

from eitcore import Protocol, plot, ring_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, find_artery, fit_background

protocol = Protocol.skip(8, inject=2, measure=1)
position = np.array([-4e-3, -3e-3])

# Simulate on another, finer mesh than the imager's, so that the test is fair.
body = ElectrodeModel(ring_mesh(9.5, elements=6000), protocol)
artery = np.linalg.norm(body.mesh.centers - position, axis=1) < 1e-3
times = np.arange(100) / 50
pulse = np.exp(3 * (np.cos(2 * np.pi * 1.2 * times) - 1))
frames = np.array([body.voltages(np.where(artery, 0.7 + 0.03 * level, 0.3)) for level in pulse])
frames += np.random.default_rng(0).normal(0, 1e-8, frames.shape)

model = ElectrodeModel(ring_mesh(9.5), protocol)
reference = frames.mean(axis=0)
imager = DifferenceImager(model, background=fit_background(model, reference))
found = find_artery(imager.reconstruct(frames, reference), model.mesh)
offset = np.linalg.norm(found.center - position)
print(f"The simulated artery is found {1000 * offset:.1f} mm from its place.")

figure = Figure(figsize=(7.2, 2.9), layout="constrained")
left, right = figure.subplots(1, 2)
plot.draw_mesh(model.mesh, found.pattern, label="Share of the peak", unit="", axes=left)
left.plot(*(1000 * position), "+", color="white")
plot.draw_waveform(times, found.waveform, axes=right)
figure.savefig("ring_artery.png", dpi=200)
