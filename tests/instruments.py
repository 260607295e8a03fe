"""Small simulated instrument files, written independently of eitcore's own writer."""

from datetime import datetime, timedelta

import h5py
import numpy as np


def skip_drives(electrodes, skip):
    return [(i + 1, (i + skip + 1) % electrodes + 1) for i in range(electrodes)]


def random_potentials(frames=4, drives=8, frequencies=1, channels=8, seed=0):
    """Single-precision values over many decades, as the instrument writes them."""
    random, shape = np.random.default_rng(seed), (frames, drives, frequencies, 2 * channels)
    values = random.normal(size=shape) * 10.0 ** random.integers(-7, 1, shape)
    return values.astype(np.float32).astype(float).view(complex)


def frame_text(potentials, drives, milliseconds=0, *, header=18, in_use=None, rate=20.0, sweep=(1e4, 1e4, 0), mode=1):
    stamp = (datetime(2025, 2, 12, 23, 59, 59, 900_000) + timedelta(milliseconds=milliseconds)).isoformat(
        " ", "milliseconds"
    )
    rows = range(1, potentials.shape[2] + 1)
    lines = [
        header,
        2,
        "name",
        stamp.replace("-", ".").replace(" ", ". "),
        *sweep,
        potentials.shape[1],
        0.005,
        rate,
        0.0,
    ]
    lines += [1.0, 1, mode, 1, 1, "MeasurementChannels: " + ",".join(map(str, in_use or rows))]
    lines += ["MeasurementChannelsIndependentFromInjectionPattern: " + ",".join(map(str, rows)), "Extra: 1", "more"]
    lines = [header, *lines[2:10]] if header == 9 else lines[:header]
    for drive, block in zip(drives, potentials, strict=True):
        lines.append("{} {}".format(*drive))
        lines += ["\t".join(map(repr, row.view(float).tolist())).replace("e-0", "E-") for row in block]
    return "\n".join(map(str, lines)) + "\n"


def write_folder(folder, potentials, drives=None, *, step=50, name="run_{:05}.eit", **header):
    folder.mkdir(parents=True, exist_ok=True)
    for number, frame in enumerate(potentials):
        text = frame_text(frame, drives or skip_drives(8, 2), step * number, **header)
        (folder / name.format(number + 1)).write_bytes(text.encode())
    return folder


def setup_text(drives):
    rows = ",\n".join(f"{source}, {sink}, 1" for source, sink in drives)
    pattern = f"CurrentExcitationPattern: \n{rows}\n"
    return f"Setup type: EITsystem\nVersion: 2\nEIT\nMeasureMode: 1\n{pattern}Settings: 1\n1.0, 2.0\n"


def write_hdf5(path, potentials, drives=None, frequencies=(1e4,), in_use=None):
    frames, _, _, channels = potentials.shape
    drive, frequency, channel = np.indices(potentials.shape[1:]).reshape(3, -1)
    source, sink = np.array(drives or skip_drives(8, 2))[drive].T
    with h5py.File(path, "w") as file:
        group = file.create_group("data/DS1")
        for name, part in (("Real", potentials.real), ("Imag", potentials.imag)):
            group[f"Meas.V.{name}"] = part.reshape(frames, -1).astype(np.float32)
        group["Time.Frame"] = 1_700_000_000_000 + 50 * np.arange(frames)
        group["protocol/Meas.V.freq(Hz)"] = np.array(frequencies)[frequency]
        for number in range(1, channels + 1):
            group[f"protocol/Meas.V.{number:02}(V)"] = 1.0 * (channel + 1 == number)
            group[f"protocol/Stim.I.{number:02}(A)"] = 0.005 * (source == number) - 0.005 * (sink == number)
        file["instrument/setup/framerate(FPS)"] = [20.0]
        file["instrument/setup/channelOrder"] = list(in_use or range(1, channels + 1))
    return path


def labelled(potentials, protocol, frequency=0):
    """What each channel's label says it holds, where drive i starts at electrode i."""
    source, _, plus, minus = protocol.channels.T
    return potentials[:, source, frequency, plus] - potentials[:, source, frequency, minus]


def pulsing(ring, frames=12):
    """Potentials of the ring while a spot at (4, 2) mm grows more conductive."""
    spot = np.linalg.norm(ring.mesh.centers - [4e-3, 2e-3], axis=1) < 2e-3
    rest, peak = (5 * ring.solve(0.7 + change * spot).electrode_potentials() for change in (0, 0.1))
    return (rest + np.linspace(0, 1, frames)[:, None, None] * (peak - rest))[:, :, None].astype(complex)
