"""From a stenosis in the palm, through flow, blood and the arteries' walls, to a ring's images. All simulated."""

import numpy as np
from matplotlib.figure import Figure

from eitcore import plot
from eitcore.biophysics import Blood, Finger, hand_inflow, hand_network
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, fit_background

digits = {"radial_artery": "digital 4", "ulnar_artery": "digital 5"}  # The two arteries of the ring finger.
radii = {name: hand_network().vessels[digit].artery.radius for name, digit in digits.items()}
finger = Finger(length=0.04, radial_radius=radii["radial_artery"], ulnar_radius=radii["ulnar_artery"])
phantom, times = finger.phantom(resolution=0.6), np.arange(50) / 50

model = ElectrodeModel(finger.ring_mesh(), phantom.protocol, thickness=0.012)
imager = DifferenceImager(model, fit_background(model, 1e-3 * phantom.impedances().real))
places = [phantom.mesh.centers[phantom.regions[name], :2].mean(axis=0) for name in digits]
fourth, fifth = (np.linalg.norm(model.mesh.centers - place, axis=1) < 2e-3 for place in places)

figure = Figure(figsize=(9, 7.2), layout="constrained")
seen, movies, limit = {}, [], None
for severity, (top, middle, bottom) in zip((0, 0.75, 0.96), figure.subplots(3, 3, sharey="row").T, strict=True):
    hand = hand_network(severity).drive(1.0, flow=hand_inflow(), harmonics=5)
    waves = {name: hand[digit] for name, digit in digits.items()}
    conductivity = {name: wave.conductivity(Blood(), times, 0.015, 0.025) for name, wave in waves.items()}
    dilation = {name: wave.radial_displacement(0.02, times) / wave.artery.radius for name, wave in waves.items()}
    frames = phantom.record(conductivity=conductivity, dilation=dilation).voltages.real
    changes = imager.reconstruct(frames, frames.mean(axis=0))
    movies.append(imager.images(frames, frames.mean(axis=0)))

    pulse = np.ptp(changes, axis=0)
    seen[severity], limit = pulse[fourth].mean() / pulse[fifth].mean(), limit or 1.2 * pulse.max()
    print(f"{severity:.0%} stenosis: in the image, artery 4 pulses {seen[severity]:.2f} times as much as artery 5.")
    for name, color in zip(digits, ("#b2182b", "#2166ac"), strict=True):
        top.plot(times, 1e9 * waves[name].flow(0.02, times), color=color, label=f"artery {digits[name][-1]}")
        middle.plot(times, conductivity[name], color=color)
    top.set(title=f"{severity:.0%} stenosis", ylabel="Flow (mm³/s)" * (not severity))
    middle.set(xlabel="Time (s)", ylabel="Blood's conductivity (S/m)" * (not severity))
    plot.draw_mesh(model.mesh, pulse, label="Pulse", limit=limit, axes=bottom)
    bottom.plot(*(1e3 * np.transpose(places)), "+", color="white")
top.legend(frameon=False)
figure.savefig("hand_stenosis.png", dpi=150)
plot.save_animation("hand_stenosis.gif", np.concatenate(movies), mesh=model.mesh)  # A beat of each, in turn.
