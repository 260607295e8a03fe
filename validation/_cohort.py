"""Real pressure through the simulated finger to datasets: alone, and on a cluster that loses a worker."""

import logging
import os
import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcore._units import MMHG
from eitcore.acquisition import BeatDataset, Trace, make_cohort
from eitcore.acquisition.filters import bridged
from eitcore.biophysics import Finger
from eitcore.inverse import find_artery
from eitcore.validation import _session
from eitcore.validation.checks import Check

_START, _SECONDS, _DRIFT = 17.3, 150, 1e-4


def run(records: list[dict[str, Trace]], folder: Path) -> Iterator[Check]:
    phantom, rows = (
        Finger(length=0.03).phantom(resolution=0.5, tissues={"skin": "wet_skin"}),
        ["subject,impedance,reference"],
    )
    times = _START + (1 + _DRIFT) * np.arange(round(_SECONDS * _session.FRAME_RATE)) / _session.FRAME_RATE
    for number, traces in enumerate(records):
        pressure = replace(traces["pressure"], values=bridged(traces["pressure"].values)[0].clip(20 * MMHG, 300 * MMHG))
        _session.write_ring(
            folder / f"ring{number}", _session.ring_potentials(phantom, pressure, times), phantom.protocol.drives
        )
        _session.write_finapres(folder / f"nova{number}", pressure, traces["ecg"])
        rows += [f"{name}{number},ring{number},nova{number}" for name in "ab"]
    (manifest := folder / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")
    outcomes = make_cohort(manifest, folder / "serial", workers=1)
    yield Check(
        "simulated ring: datasets that failed", sum(each.status == "failed" for each in outcomes), 0, "end to end", "=="
    )
    if all(each.status == "made" for each in outcomes):
        for number in range(len(records)):
            yield from pairing(BeatDataset(folder / f"serial/a{number}.h5"), f"simulated ring {number + 1}")
        yield from on_a_cluster(manifest, folder, [each.name for each in outcomes])


def pairing(dataset: BeatDataset, title: str) -> Iterator[Check]:
    """By the known clocks; and, without them, by the image's pulse following the pressure's from beat to beat."""
    source, clean = "real pressure", dataset.mask
    late = _START + (1 + _DRIFT) * dataset.impedance_times - dataset.times
    yield Check(f"{title}: worst offset between a pair's cuts (ms)", 1e3 * abs(late).max(), 50, "a beat is 500 or more")
    yield Check(f"{title}: clean beats, of {len(clean)} (%)", 100 * clean.mean(), 50, source, ">=")
    if dataset.imager is not None and clean.sum() > 10:
        frames = (dataset.impedance("high") + dataset.impedance("low")).real
        changes = dataset.imager.reconstruct(frames.reshape(-1, frames.shape[2]), dataset.level.real)
        waveform = find_artery(changes[::7], dataset.imager.model.mesh).region @ changes.T
        ours, theirs = (np.ptp(each.reshape(len(clean), -1), axis=1) for each in (waveform, dataset.pressure_mmhg))
        matches = [
            np.corrcoef(np.diff(np.roll(ours, shift))[clean[1:]], np.diff(theirs)[clean[1:]])[0, 1]
            for shift in range(-3, 4)
        ]
        name = f"{title}: beats by which the image's pulse heights lag the pressure's (r = {max(matches):.2f})"
        yield Check(name, int(np.argmax(matches)) - 3, 0, source, "==")


def on_a_cluster(manifest: Path, folder: Path, names: list[str]) -> Iterator[Check]:
    from distributed import LocalCluster

    settings = {
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, **settings) as cluster,
        cluster.get_client() as client,
        ThreadPoolExecutor(1) as pool,
    ):
        busy: list[str] = []
        processes = client.run(os.getpid)
        running = pool.submit(make_cohort, manifest, folder / "cluster", scheduler=cluster.scheduler_address)
        while not (busy or running.done()):
            time.sleep(0.05)
            busy = [worker for worker, tasks in client.processing().items() if tasks]
        if busy:
            os.kill(processes[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
        outcomes = running.result()
    yield Check(
        "Dask LocalCluster: workers killed in the middle of a subject", len(busy[:1]), 1, "this check's own", "=="
    )
    same = [
        each.status != "failed"
        and _are_equal(*(BeatDataset(folder / run / f"{each.name}.h5") for run in ("serial", "cluster")))
        for each in outcomes
    ]
    yield Check(
        "Dask LocalCluster: datasets equal to the serial run's, bit for bit",
        sum(same),
        len(names),
        "the serial run",
        "==",
    )


def _are_equal(first: BeatDataset, second: BeatDataset) -> bool:
    arrays = [
        (each.pressure_mmhg, each.flags, each.times, each.features, each.impedance("high"), each.impedance("low"))
        for each in (first, second)
    ]
    return first.settings == second.settings and all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(*arrays, strict=True)
    )
