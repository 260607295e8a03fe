"""`eitcore bench`."""

import platform
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Annotated

import numpy as np
import typer

from eitcore import _checks
from eitcore._types import Array
from eitcore.cli import _terminal
from eitcore.cli._terminal import quantity
from eitcore.mesh import Mesh
from eitcore.meshing import ring_electrode_width, ring_mesh
from eitcore.protocol import Protocol

_BATCH = 10_000
_SECONDS = 0.5  # For each figure.


def bench(
    ring: Annotated[float | None, _terminal.option("North American ring size. Default: 9.5.")] = None,
    electrodes: Annotated[
        int | None, _terminal.option("Default: 8. Beyond, they are half as wide as their spacing.")
    ] = None,
    target: Annotated[str, typer.Option(help="host, or cortex-m7 for a table of exported code under QEMU.")] = "host",
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Measure set-up time, frame latency, throughput and memory on this device."""
    from eitcore.forward import ElectrodeModel
    from eitcore.inverse import DifferenceImager, FrameImager

    if _checks.choice("--target", target, ("host", "cortex-m7")) != "host":
        from eitcore.cli._bench_target import report

        cases = product((6.0, 9.5, 15.0) if ring is None else [ring], (8, 16) if electrodes is None else [electrodes])
        report({case: DifferenceImager(ElectrodeModel(*_ring(*case))) for case in cases}, as_json)
        return
    ring, electrodes = 9.5 if ring is None else ring, 8 if electrodes is None else electrodes
    mesh, protocol = _ring(ring, electrodes)

    def set_up() -> DifferenceImager:
        return DifferenceImager(ElectrodeModel(Mesh(mesh.nodes, mesh.elements, mesh.electrodes), protocol))

    with _terminal.progress("Measuring (compiling, on a first run)"):
        imager = set_up()
        reference = imager.model.voltages(imager.background)
        frames = reference * np.random.default_rng(0).normal(1, 1e-3, (_BATCH, len(protocol)))
        set_up_times = _durations(set_up)
        latencies = _durations(partial(FrameImager(imager, reference), frames[0]))
        batches = _durations(lambda: imager.images(frames, reference))
        tracemalloc.start()
        set_up().images(frames[0], reference)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    figures = {
        "setup_seconds": float(np.median(set_up_times)),
        "latency_median_seconds": float(np.median(latencies)),
        "latency_p99_seconds": float(np.quantile(latencies, 0.99)),
        "frames_per_second": _BATCH / float(np.median(batches)),
        "setup_peak_bytes": peak,
        "pixel_matrix_bytes": imager._pixel_matrix.nbytes,
    }
    device = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    if as_json:
        sizes = {"ring": ring, "electrodes": electrodes, "channels": len(protocol), "elements": len(mesh.elements)}
        _terminal.print_json({"device": device, **sizes, **figures})
        return
    _terminal.print_facts(
        {
            "Device": device,
            "Model": f"size {ring:g} ring, {electrodes} electrodes, {len(protocol)} channels, "
            f"{len(mesh.elements)} triangles",
            "Set-up": f"{quantity(figures['setup_seconds'], 's')} from mesh to reconstruction matrix",
            "Frame latency": f"{quantity(figures['latency_median_seconds'], 's')} median, "
            f"{quantity(figures['latency_p99_seconds'], 's')} at the 99th percentile",
            "Throughput": f"{figures['frames_per_second']:,.0f} frames/s to 40 × 40 pixels, {_BATCH:,} at a time",
            "Memory": f"{quantity(peak, 'B')} allocated at the peak of set-up; "
            f"{quantity(figures['pixel_matrix_bytes'], 'B')} for the pixel matrix",
        }
    )


def _ring(size: float, electrodes: int) -> tuple[Mesh, Protocol]:
    protocol = Protocol.skip(_checks.whole("electrodes", electrodes, 6, 64), inject=2, measure=1)
    return ring_mesh(size, electrodes, electrode_width=ring_electrode_width(electrodes)), protocol


def _durations(function: Callable[[], object]) -> Array:
    """The seconds of each of at least five calls, after one to warm up."""
    function()
    stamps = [time.perf_counter()]
    while len(stamps) <= 5 or stamps[-1] - stamps[0] < _SECONDS:
        function()
        stamps.append(time.perf_counter())
    return np.diff(stamps)
