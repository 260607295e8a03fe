"""Runs each group's contenders in turn and prints eitcore's ratio to each peer, beside its target."""

import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread limit is set)
from threadpoolctl import threadpool_limits

_medians: dict[tuple[str, str], float] = {}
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
    """Time one contender of a group, after a warm-up call. `target` is the least peer / eitcore ratio."""

    def run(group: str, contender: str, function: Callable[[], Any], target: float | None = None) -> Any:
        benchmark.group = group
        function()
        result = benchmark(function)
        if benchmark.stats:
            _medians[group, contender] = statistics.median(benchmark.stats.stats.data)
            _targets[group, contender] = target
        return result

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("medians, and the peer's time over eitcore's")
    for (group, peer), seconds in _medians.items():
        if peer != "eitcore" and (ours := _medians.get((group, "eitcore"))):
            ratio, target = seconds / ours, _targets[group, peer]
            verdict = f"target {target:.3g}: {'met' if ratio >= target else 'MISSED'}" if target else ""
            terminalreporter.line(
                f"{group:34} eitcore {ours * 1e3:8.2f} ms  {peer:16} {seconds * 1e3:9.2f} ms {ratio:8.2f} x  {verdict}"
            )
    for report in terminalreporter.stats.get("passed", []):
        for name, value in report.user_properties:
            terminalreporter.line(f"{name}: {value}")
