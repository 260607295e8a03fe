"""The peak resident memory of a script, in a process of its own."""

import subprocess
import sys

import pytest

_REPORT = (
    'import atexit; atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))\n'
)


def peak_memory(script: str, *arguments: object) -> tuple[str, float]:
    """What it printed, and its peak in MiB."""
    if sys.platform != "linux":
        pytest.skip("reads the peak from /proc")
    output = subprocess.check_output([sys.executable, "-c", _REPORT + script, *map(str, arguments)], text=True)
    return output, int(output.split()[-1]) / 1024
