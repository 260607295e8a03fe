"""`eitcore info`."""

from dataclasses import asdict

import numpy as np
import typer

from eitcore.cli import _reading, _terminal
from eitcore.cli._terminal import quantity
from eitcore.protocol import Protocol


def info(
    context: typer.Context,
    path: _reading.Source,
    frequency: _reading.Frequency = None,
    measure: _reading.Measure = None,
    inject: _reading.Inject = None,
    electrodes: _reading.Electrodes = None,
    variable: _reading.Variable = None,
    margin: _reading.Margin = 0,
    current: _reading.Current = None,
    frame_rate: _reading.FrameRate = None,
    allow_gaps: _reading.AllowGaps = False,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Say what a recording holds and how good it is."""
    with _reading.open_source(path, context) as recording, _terminal.progress("Reading", 2 * len(recording)) as advance:
        from eitcore.inverse._quality import assess

        quality = assess(recording, advance)
    protocol = recording.protocol
    inject, measure = _skip(protocol, slice(0, 2)), _skip(protocol, slice(2, 4))
    if as_json:
        stated = {
            name: getattr(recording, name) for name in ("format", "current", "frequency", "frequencies", "frame_rate")
        }
        counts = {"frames": len(recording), "electrodes": protocol.electrodes, "channels": len(protocol)}
        pattern = {"drives": len(protocol.drives), "inject": inject, "measure": measure}
        _terminal.print_json(
            {
                "path": str(recording.path),
                **stated,
                **counts,
                **pattern,
                **asdict(quality),
                "warnings": quality.complaints(),
            }
        )
        return

    def shown(value: float | None, template: str, absent: str = "unknown") -> str:
        return absent if value is None else template.format(value)

    sweep = ", ".join(quantity(each, "Hz") for each in recording.frequencies)
    _terminal.print_facts(
        {
            "Recording": f"{recording.path} ({recording.format})",
            "Frames": f"{len(recording)}" + shown(quality.duration, " over {:.2f} s", ""),
            "Frame rate": shown(recording.frame_rate, "{:.4g} frames/s", "not stated"),
            "Electrodes": str(protocol.electrodes),
            "Injections": f"{len(protocol.drives)}" + shown(inject, ", skip {}", ""),
            "Channels": f"{len(protocol)}{shown(measure, ', skip {}', '')}; {quality.independent_channels} independent",
            "Current": quantity(recording.current, "A"),
            "Frequency": quantity(recording.frequency, "Hz") + (f", of {sweep}" if recording.frequencies[1:] else ""),
            "RMS voltage": quantity(quality.rms_voltage, "V", "unknown")
            + ("" if recording.current else " (if in volts)"),
            "Signal to noise": shown(quality.signal_to_noise_db, "{:.0f} dB"),
            "Reciprocity error": shown(quality.reciprocity_error, "{:.1%}"),
            "Likeness to a disc": shown(quality.disc_likeness, "{:.3f} (1 is a uniform disc)"),
            "Loose electrodes": (", ".join(f"number {each}" for each in quality.loose_electrodes) or "none found")
            if len(protocol) > quality.independent_channels
            else "unknown (no channel to spare)",
            "Disturbed frames": str(len(quality.disturbed_frames)),
        }
    )
    for complaint in quality.complaints():
        _terminal.complain("Warning", complaint)


def _skip(protocol: Protocol, columns: slice) -> int | None:
    """The number of electrodes between the two of a pair, if that is the same for all."""
    steps = np.diff(protocol.channels[:, columns]) % protocol.electrodes
    skips = np.unique(np.minimum(steps, protocol.electrodes - steps)) - 1
    return int(skips[0]) if len(skips) == 1 else None
