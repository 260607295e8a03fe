"""Image one simulated frame of a tank whose contacts are unknown, with a smooth prior and with total variation."""

import numpy as np
from matplotlib.figure import Figure

from eitcore import Protocol, disc_mesh, plot
from eitcore.forward import ElectrodeModel
from eitcore.inverse import AbsoluteImager

random, protocol = np.random.default_rng(0), Protocol.skip(16, inject=2, keep_driven=True)
contacts = random.permutation(np.geomspace(0.01, 0.1, 16))
tank = ElectrodeModel(disc_mesh(0.2, elements=12_000), protocol, contacts)
x, y = tank.mesh.centers.T
truth = np.where(
    np.hypot(x - 0.04, y - 0.02) < 0.025, 1.2, np.where(np.maximum(abs(x + 0.035), abs(y + 0.02)) < 0.025, 0.15, 0.5)
)
frame = tank.voltages(truth) * random.normal(1, 0.002, len(protocol))

figure = Figure(figsize=(8, 6.4), layout="constrained")
first, *others, last = figure.subplots(2, 2).flat
plot.draw_mesh(tank.mesh, truth, limit=1.4, axes=first)
first.set_title("Simulated")
model = ElectrodeModel(disc_mesh(0.2), protocol)
for prior, axes in zip(("gaussian", "total-variation"), others, strict=True):
    image = AbsoluteImager(model, prior=prior, freedom=45).reconstruct(frame)
    plot.draw_mesh(model.mesh, image.conductivity, limit=1.4, axes=axes)
    axes.set_title(prior)
    print(prior, image)
worst = abs(image.contact_impedance / contacts - 1).max()
last.plot(contacts, "o", color="0.6", label="simulated")
last.plot(image.contact_impedance, "k+", label=f"fitted, within {worst:.0%}")
last.set(xlabel="Electrode", ylabel="Contact impedance (Ω m²)", ylim=(0, 0.13))
last.legend(loc="upper left", fontsize=9)
figure.savefig("absolute_imaging.png", dpi=150)
