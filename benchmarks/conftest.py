"""Prints eitcore's ratio to each peer beside its target.

A shared machine's speed drifts within seconds, so contenders take turns over several laps, and
the ratio is the median of the laps' ratios.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread limit is set)
from threadpoolctl import threadpool_limits

_SECONDS_A_LAP = 0.2
_laps: dict[tuple[str, str], list[float]] = defaultdict(list)
_targets: dict[tuple[str, str], float | None] = {}


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--data", type=Path, help="folder of real recordings; without it, frames are simulated")
    parser.addoption("--threads", type=int, default=1, help="BLAS threads of every contender")


@pytest.fixture(autouse=True)
def _blas_threads(request: pytest.FixtureRequest) -> Iterator[None]:
    with threadpool_limits(request.config.getoption("--threads")):
        yield


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Any]:
    """Time one contender of a group, after a warm-up call unless it is `slow`. `target` is the least peer / eitcore."""

    def run(
        group: str, contender: str, function: Callable[[], Any], target: float | None = None, slow: bool = False
    ) -> Any:
        benchmark.group, rounds = group, 1
        if not slow:
            start = time.perf_counter()
            function()
            rounds = max(1, int(_SECONDS_A_LAP / (time.perf_counter() - start)))
        result = benchmark.pedantic(function, rounds=rounds)
        if benchmark.stats:
            _laps[group, contender].append(median(benchmark.stats.stats.data))
            _targets[group, contender] = target
        return result

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("medians, and the peer's time over eitcore's")
    for (group, peer), theirs in _laps.items():
        if peer != "eitcore" and (ours := _laps.get((group, "eitcore"))):
            ratios, target = [a / b for a, b in zip(theirs, ours, strict=False)], _targets[group, peer]
            verdict = f"target {target:.3g}: {'met' if median(ratios) >= target else 'MISSED'}" if target else ""
            terminalreporter.line(
                f"{group:30} eitcore {median(ours) * 1e3:7.1f} ms  {peer:16} {median(theirs) * 1e3:8.1f} ms "
                f"{median(ratios):7.2f} x ({min(ratios):.3g} to {max(ratios):.3g})  {verdict}"
            )
    for report in terminalreporter.stats.get("passed", []):
        for name, value in report.user_properties:
            terminalreporter.line(f"{name}: {value}")
