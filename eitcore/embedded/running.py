"""Compiling and running an export: on this machine under the sanitisers, and on an emulated Cortex-M7."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.embedded import _source
from eitcore.embedded.export import Export
from eitcore.errors import EitcoreError, MissingExtraError

_STRICT = ["-std=c99", "-pedantic", "-O2", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
_HOST = ["gcc", *_STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
_ARM = ["arm-none-eabi-gcc", *_STRICT, "-mcpu=cortex-m7", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv5-sp-d16"]
_BOARD = ["board.c", "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
_QEMU = ["qemu-system-arm", "-M", "mps2-an500", "-icount", "shift=0", "-semihosting", "-display", "none"]
_QEMU += ["-serial", "none", "-monitor", "none", "-nic", "none", "-kernel"]
_PACKAGES = "gcc gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
_INSTRUCTIONS_A_TICK, _SECONDS = 40, 300


class ToolError(EitcoreError):
    """A compiler, the emulator or the compiled code failed."""


@dataclass(frozen=True, eq=False)
class Run:
    """What the compiled code gave, after its self-test passed.

    Attributes
    ----------
    outputs : shaped as `Export.simulate`'s.
    instructions : (T,) of each frame, to within 40. They are not cycles, which the emulator does not model.
    flash, ram : in bytes, of the linked code; and of its state, input, output and stack.
    """

    outputs: Array
    instructions: Array | None = None
    flash: int | None = None
    ram: int | None = None


def run_on_host(export: Export, frames: ArrayLike | None = None) -> Run:
    """With gcc's address and undefined-behaviour sanitisers, on (T, M) frames in V; by default the export's own."""
    return _run(export, _counts(export, frames), False)


def run_on_cortex_m7(export: Export, frames: ArrayLike | None = None) -> Run:
    """Likewise with arm-none-eabi-gcc -O2, on QEMU's mps2-an500 board."""
    return _run(export, _counts(export, frames), True)


def require_tools(is_emulated: bool) -> None:
    for tool in (_ARM[0], "arm-none-eabi-size", _QEMU[0]) if is_emulated else _HOST[:1]:
        if not shutil.which(tool):
            raise MissingExtraError(f"running exported code needs {tool}. On Debian: apt-get install {_PACKAGES}")


def _counts(export: Export, frames: ArrayLike | None) -> Array:
    _checks.instance("export", export, Export)
    return export._counted(export._frames) if frames is None else export.counts(frames)


def _run(export: Export, counts: Array, is_emulated: bool) -> Run:
    require_tools(is_emulated)
    with tempfile.TemporaryDirectory() as scratch:
        folder, name = Path(scratch), export.name

        def call(*command: str) -> str:
            try:
                done = subprocess.run(
                    command, cwd=folder, capture_output=True, text=True, timeout=_SECONDS, stdin=subprocess.DEVNULL
                )
            except subprocess.TimeoutExpired:
                raise ToolError(f"{command[0]} did not end within {_SECONDS} s") from None
            if done.returncode:
                raise ToolError(
                    f"{command[0]} ended with status {done.returncode}: {(done.stdout + done.stderr)[:2000]}"
                )
            return done.stdout

        export.write(folder / "export")
        for template in ("harness.c", "board.c"):
            (folder / template).write_text(_source.filled(template, _source.names(export)), encoding="ascii")
        counts.astype("<i4" if is_emulated else "i4").tofile(folder / "counts.bin")
        compiler = _ARM if is_emulated else _HOST
        call(*compiler, "-fstack-usage", "-c", f"export/{name}.c", "-o", "code.o")
        for main in (f"export/{name}_test.c", "harness.c"):
            call(*compiler, "-Iexport", main, "code.o", *_BOARD * is_emulated, "-o", "program")
            printed = call(*_QEMU * is_emulated, "./program")

        kind = "<i2" if export._tables.is_fixed else "<f4"
        records = np.fromfile(
            folder / "outputs.bin", [("ticks", "<u4"), ("exponent", "<i4"), ("values", kind, (len(export._matrix),))]
        )
        outputs = export._shaped(export._in_si(records["values"].astype(float), records["exponent"]))
        if not is_emulated:
            return Run(outputs)
        call(*_ARM, "-nostartfiles", f"-Wl,-e,{name}_frame", "code.o", "-o", "alone")
        text, data, zeroed = map(int, call("arm-none-eabi-size", "alone").splitlines()[1].split()[:3])
        stack = sum(map(int, re.findall(r"\t(\d+)\t", (folder / "code.su").read_text())))
        return Run(
            outputs,
            _INSTRUCTIONS_A_TICK * records["ticks"].astype(int),
            text + data,
            int(printed) + stack + data + zeroed,
        )
