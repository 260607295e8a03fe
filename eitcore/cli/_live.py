"""`eitcore live`."""

import math
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eitcore import _checks
from eitcore._types import Array
from eitcore.cli import _terminal
from eitcore.errors import InputError

if TYPE_CHECKING:
    from eitcore.acquisition import Recorder, SciospecDevice

_REFERENCE_SECONDS = 2.0


def live(
    port: Annotated[str, typer.Argument(help="The serial port, such as /dev/ttyACM0 or COM3.", show_default=False)],
    out: Annotated[Path | None, typer.Option(help="Record into this new folder.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Show the live image in a window.")] = False,
    image: Annotated[
        Path | None, typer.Option(help="Keep the live image in this .png, which needs no display.")
    ] = None,
    duration: Annotated[float | None, typer.Option(help="In s. Default: until Ctrl-C.")] = None,
    ring: Annotated[float | None, typer.Option(help="Ring size, for the image. Without it the body is a disc.")] = None,
    electrodes: int = 8,
    inject: Annotated[int, typer.Option(help="Skip of the current pairs.")] = 2,
    measure: Annotated[int, typer.Option(help="Skip of the voltage pairs, for the image.")] = 1,
    current: Annotated[float, typer.Option(help="In A.")] = 1e-3,
    frequency: Annotated[float, typer.Option(help="In Hz.")] = 50e3,
    frame_rate: Annotated[float, typer.Option(help="In frames/s.")] = 50.0,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Record from a Sciospec EIT32, and show the change from the last two seconds. It has met no hardware."""
    if not (out or show or image):
        raise InputError("give --out to record, or --show or --image to watch")
    from eitcore.acquisition import Recorder, SciospecDevice
    from eitcore.cli._viewer import Viewer

    seconds = math.inf if duration is None else _checks.positive("--duration", duration)
    settings = {"current": current, "frequency": frequency, "frame_rate": frame_rate}
    device = SciospecDevice(port, electrodes=electrodes, inject=inject, measure=measure, **settings)
    viewer = Viewer(device.protocol, ring, show, image) if show or image else None
    recorder = Recorder(out, device) if out else None
    recent: deque[Array] = deque(maxlen=max(2, round(_REFERENCE_SECONDS * frame_rate)))
    stop, counter = threading.Event(), [0]
    # The port is read in a thread of its own, so that drawing cannot cost a frame.
    with device, ThreadPoolExecutor(1) as pool:
        reading = pool.submit(_read, device, recorder, seconds, recent, counter, stop)
        try:
            while wait([reading], 0.02 if show else 0.2).not_done:
                if (
                    viewer
                    and len(recent) > 1
                    and not viewer.update(recent.copy(), f"{counter[0]} frames, {device.dropped} dropped")
                ):
                    break
        except KeyboardInterrupt:
            pass
        finally:
            stop.set()
    if as_json:
        _terminal.print_json(
            {"out": out and str(out), "frames": counter[0], "dropped": device.dropped, "stray_bytes": device.skipped}
        )
    else:
        _terminal.say(
            f"{counter[0]} frames{f' in {out}' * bool(out)}; {device.dropped} dropped, {device.skipped} stray bytes"
        )
    reading.result()


def _read(
    device: "SciospecDevice",
    recorder: "Recorder | None",
    seconds: float,
    recent: deque[Array],
    counter: list[int],
    stop: threading.Event,
) -> None:
    for frame in device.frames():
        if frame.time >= seconds - 1e-9:
            return
        if recorder:
            recorder.write(frame)
        recent.append(device.voltages(frame).real)
        counter[0] += 1
        if stop.is_set():
            return
