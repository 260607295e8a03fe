"""Resolve the jet behind a 96% stenosis in the palm, and send simulated cells through it."""

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from eitcore.biophysics import Particles, ResolvedFlow, Transport, hand_inflow, hand_network

name = "common 3-4"
hand = hand_network(0.96).drive(1.0, flow=hand_inflow(), harmonics=5)
wave = hand[name]
flow = ResolvedFlow(wave, steps=50)
transport = Transport(hand, Particles(hematocrit=0.003, contacts=False), resolved={name: flow})

z = np.linspace(0, wave.artery.length, 300)[:, None]
wall = wave.stenosis.radius(wave.artery, z)
r = wall * np.linspace(-1, 1, 61)
velocity = flow.axial_velocity(abs(r), z, flow.times[flow.stenosis_drop.argmax()])
fastest = velocity.max()
print(f"The jet reaches {fastest:.2f} m/s, and costs up to {flow.stenosis_drop.max():.0f} Pa.")

figure = Figure(figsize=(8, 4), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
field = top.contourf(1e3 * z + 0 * r, 1e3 * r, velocity, np.arange(-0.1, 1.85, 0.1), cmap="magma_r")
top.contour(1e3 * z + 0 * r, 1e3 * r, velocity, [-1e-4], colors="#2166ac", linewidths=0.8, linestyles="solid")
top.set_title("At peak flow; the blood runs backwards between the blue line and the wall", fontsize=10)
cells = bottom.scatter([], [], c=[], s=3, cmap="viridis", norm="log", vmin=1e-3, vmax=fastest, linewidths=0)
for axes, picture, label in ((top, field, "Velocity (m/s)"), (bottom, cells, "Speed (m/s)")):
    axes.plot(1e3 * z, 1e3 * wall, "k", 1e3 * z, -1e3 * wall, "k", linewidth=1)
    axes.set(ylabel="r (mm)", xlim=(0, 30))
    figure.colorbar(picture, ax=axes, label=label, pad=0.01)
bottom.set_xlabel("Along the common digital artery (mm)")

with PillowWriter(fps=10).saving(figure, "stenosis_cells.gif", dpi=80) as movie:
    for state in transport.stream(1.0, 0.05, transport.filled(), step=4e-3):
        x, y, along = state.positions[state.inside(name)].T
        cells.set_offsets(1e3 * np.column_stack([along, np.copysign(np.hypot(x, y), y)]))
        cells.set_array(np.linalg.norm(state.velocities[state.inside(name)], axis=1))
        bottom.set_title(f"Cells at {state.time:.2f} s", fontsize=10)
        movie.grab_frame()
        figure.set_layout_engine("none")  # The first frame's layout serves all.
figure.savefig("stenosis_cells.png", dpi=150)
