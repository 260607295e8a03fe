"""Real pressure through the simulated finger and the ring's files, and back through the ring paper's networks."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcore import ml
from eitcore._units import MMHG
from eitcore.acquisition import PRESETS, BeatDataset, make_beats
from eitcore.acquisition.filters import bridged
from eitcore.biophysics import Finger
from eitcore.ml.report import BASELINES
from eitcore.validation import _session
from eitcore.validation._intensive_care import calm_pressure, person
from eitcore.validation.checks import Check


def finger_datasets(headers: list[Path], folder: Path, subjects: int, seconds: float, samples: int) -> Path:
    """Of the first people in the order of their names whose beats are at least 70% clean. All wear one finger."""
    phantom = Finger(length=0.03).phantom(resolution=0.5, tissues={"skin": "wet_skin"})
    people: set[str] = set()
    times, preset = (
        np.arange(round(seconds * _session.FRAME_RATE)) / _session.FRAME_RATE,
        replace(PRESETS["ring"], samples=samples),
    )
    (out := folder / "beats").mkdir()
    for header in headers:
        if len(people) == subjects or person(header) in people:
            continue
        trace = calm_pressure(header)
        trace = replace(
            trace, values=bridged(trace.values)[0][: round((seconds + 1) * trace.rate)].clip(20 * MMHG, 300 * MMHG)
        )
        ring = _session.write_ring(
            folder / "raw" / "ring", _session.ring_potentials(phantom, trace, times), phantom.protocol.drives
        )
        nova = _session.write_finapres(folder / "raw" / "nova", trace)
        dataset = make_beats(ring, nova, out / f"{header.stem}.h5", preset=preset, offset=0)
        shutil.rmtree(folder / "raw")
        if dataset.mask.mean() >= 0.7:
            people.add(person(header))
        else:
            dataset.path.unlink()
    return out


def run(headers: list[Path], is_long: bool) -> Iterator[Check]:
    """The long run tests on later beats. The short one has the paper's easier split, and every eighth channel."""
    scheme = "time" if is_long else "within"
    errors: dict[str, list[float]] = {}
    subjects, seconds, length, window, stride = (8, 278, 50, 2, 1) if is_long else (6, 90, 25, 1, 8)
    with tempfile.TemporaryDirectory() as scratch:
        files = sorted(finger_datasets(headers, Path(scratch), subjects, seconds, length).iterdir())
        samples = ml.Samples(files, window=window, channels=BeatDataset(files[0]).channels[::stride])
        splits = ml.make_splits(samples, scheme)
        for model in ("ridge", "linear", "crt", "crs"):
            # The linear network is cheap, and gets the epochs to converge.
            recipe = ml.Recipe(epochs=100 if model == "linear" else 20, batch=32, learning_rate=1e-3, schedule="cosine")
            report = ml.cross_validate(samples, model, splits, None if model == "ridge" else recipe, permutations=1)
            errors |= {
                model if name == "model" else name: [each.mae for each in own.values()]
                for name, own in report.scores.items()
            }
    baseline = min(BASELINES, key=lambda name: sum(errors[name]))
    for model in ("crt", "crs"):
        for rival in ("linear", "ridge", baseline):
            name = "simulated finger, {}: {}, mean of the MAEs {:.2f} / {:.2f}".format(scheme, model, *errors[model])
            source = "{}: {:.2f} / {:.2f}".format(rival, *errors[rival])
            yield Check(name, sum(errors[model]) / 2, sum(errors[rival]) / 2, source)
