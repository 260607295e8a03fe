"""The wire decoder, and the device on a pseudo-terminal."""

import json
import os
import select
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instruments import pulsing
from PIL import Image

from eitcore import FileError, read
from eitcore.acquisition import DeviceError, Recorder, SciospecDevice, WireDecoder

DRIVES = [(index, (index + 3) % 8) for index in range(8)]
FRAMES = np.random.default_rng(0).normal(size=(12, 8, 16)).astype("f4").astype(float).view(complex)
needs_terminal = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


def wrapped(payload):
    return b"\xb4\x89" + payload + b"\xb4"


def encoded(frame, stamp, drives=DRIVES):
    rows = np.pad(frame, ((0, 0), (0, -frame.shape[1] % 16))).astype(">c8").reshape(len(drives), -1, 16)
    return b"".join(
        wrapped(struct.pack(">BBBHI", group + 1, source + 1, sink + 1, 0, stamp % 2**32) + values.tobytes())
        for (source, sink), row in zip(drives, rows, strict=True)
        for group, values in enumerate(row)
    )


def decoded(stream, size=10_000, drives=DRIVES, electrodes=8):
    decoder = WireDecoder(drives, electrodes, 50)
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    return [frame for piece in [*pieces, b""] for frame in decoder.feed(piece)], decoder


@contextmanager
def instrument(stream, answer=0x83, pause=0.02):
    """Plays the device: acknowledges commands, and sends `stream(n)` for n = 0, 1, ... while started."""
    import tty

    (master, slave), commands, stop = os.openpty(), [], threading.Event()
    tty.setraw(slave)
    os.set_blocking(master, False)

    def serve():
        buffer, sent, is_running = b"", [0], False
        while not stop.is_set():
            if select.select([master], [], [], pause)[0]:
                buffer += os.read(master, 4096)
            while len(buffer) > 2 and len(buffer) >= buffer[1] + 3:
                command, buffer = buffer[: buffer[1] + 3], buffer[buffer[1] + 3 :]
                commands.append(command)
                is_running = command == b"\xb4\x01\x01\xb4"
                os.write(master, bytes([0x18, 1, answer, 0x18]) if answer else b"")
            if is_running:
                with suppress(BlockingIOError):
                    os.write(master, stream(sent[0]))
                sent[0] += 1

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(slave), commands
    finally:
        stop.set()
        thread.join()
        os.close(master)
        os.close(slave)


@pytest.mark.parametrize("size", [1, 139, 140, 10_000])
@pytest.mark.parametrize("first", [0, 2**32 - 50])
def test_frames_come_whole_however_the_bytes_arrive(size, first):
    frames, decoder = decoded(b"".join(encoded(frame, first + 20 * at) for at, frame in enumerate(FRAMES))[300:], size)
    assert np.array_equal([frame.potentials for frame in frames], FRAMES[1:])
    assert [frame.time for frame in frames] == pytest.approx(np.arange(11) / 50)
    assert (decoder.dropped, decoder.skipped) == (0, 120)


def test_two_groups_of_channels():
    frame, drives = np.arange(60).reshape(3, 20) + 1j, [(0, 19), (17, 2), (0, 19)]
    assert np.array_equal(
        [each.potentials for each in decoded(encoded(frame, 0, drives) * 2, 50, drives, 20)[0]], [frame] * 2
    )


@given(st.integers(2 * 1120, 8 * 1120), st.integers(0, 2500), st.binary(max_size=200), st.sampled_from([0, 20]))
def test_after_any_damage_it_regains_step_and_counts_the_loss(at, lost, garbage, step):
    stream = b"".join(encoded(frame, step * number) for number, frame in enumerate(FRAMES))
    if (len(garbage) - lost) % 140 == 0 and lost:
        lost += 1  # Without a checksum, bytes that take the place of as many others cannot be told.
    frames, decoder = decoded(stream[:at] + garbage + stream[at + lost :], 97)
    numbers = [[np.array_equal(frame.potentials, own) for own in FRAMES].index(True) for frame in frames]
    assert set(numbers) >= {number for number in range(12) if not at - 1121 <= 1120 * number <= at + lost}
    if step:
        assert (decoder.dropped, [frame.time * 50 for frame in frames]) == (12 - len(frames), pytest.approx(numbers))


def test_a_stopped_clock_still_counts_broken_frames():
    stream = b"".join(encoded(frame, 0) for frame in FRAMES)
    frames, decoder = decoded(stream[:3000] + stream[3001:])
    assert (len(frames), decoder.dropped, frames[-1].time) == (11, 1, pytest.approx(0.22))


@needs_terminal
@pytest.mark.parametrize("pattern", ["Adjacent", "Diagonal", "Hybrid", "Opposite"])
def test_real_payloads(data, pattern):
    files = [path.read_text().splitlines()[1:] for path in sorted((data / "sciospec-wire" / pattern).glob("*.txt"))]
    payloads = [[bytes.fromhex(line) for line in lines if line.strip()] for lines in files]
    expected = np.array([[struct.unpack(">32f", each[9:]) for each in frame] for frame in payloads]).view(complex)
    streams = [b"\xb4\x89\x18noise" + b"".join(map(wrapped, frame)) for frame in payloads]
    drives = [(each[1] - 1, each[2] - 1) for each in payloads[0]]
    frames, decoder = decoded(b"".join(streams), 333, drives, 16)
    assert (np.array_equal([frame.potentials for frame in frames], expected), decoder.dropped) == (True, 0)
    with (
        instrument(lambda number: streams[number % 12]) as (port, _),
        SciospecDevice(port, drives=drives, electrodes=16) as device,
    ):
        assert np.array_equal([frame.potentials for frame in islice(device.frames(), 12)], expected)


@needs_terminal
def test_the_device_is_set_up_recorded_and_stopped(tmp_path):
    with instrument(lambda number: b"??" if number == 4 else encoded(FRAMES[number % 12], 20 * number)) as (
        port,
        commands,
    ):
        with SciospecDevice(port, current=2e-3) as device:
            recorder, voltages = Recorder(tmp_path, device), []
            for frame in islice(device.frames(), 30):
                recorder.write(frame)
                voltages.append(device.voltages(frame))
        deadline = time.monotonic() + 5
        while commands[-1][2] and time.monotonic() < deadline:
            time.sleep(0.01)
    assert (device.dropped, device.skipped, commands[-1]) == (1, 2, b"\xb4\x01\x00\xb4")
    assert {b"\xb0\x09\x05" + struct.pack(">d", 2e-3) + b"\xb0", b"\xb0\x03\x06\x08\x03\xb0"} < set(commands)
    recording = read(tmp_path)
    assert (recording.protocol, recording.current, np.array_equal(recording.voltages, voltages)) == (
        device.protocol,
        2e-3,
        True,
    )
    assert recording.times == pytest.approx(np.delete(np.arange(31), 4) / 50)
    with pytest.raises(FileError, match="already holds a recording"):
        Recorder(tmp_path, device)


@needs_terminal
def test_a_device_that_fails_says_how(monkeypatch, tmp_path):
    monkeypatch.setattr("eitcore.acquisition.device._PATIENCE", 1.0)
    for answer, message in ((0x81, "did not execute the command"), (0, "does not answer"), (0x83, "no whole frame")):
        with (
            instrument(lambda _: b"noise", answer) as (port, _),
            pytest.raises(DeviceError, match=message),
            SciospecDevice(port) as device,
        ):
            next(device.frames())
    with pytest.raises(DeviceError, match="cannot talk to"), SciospecDevice(tmp_path / "absent"):
        pass


@needs_terminal
def test_the_command_draws_a_live_image(command, ring, tmp_path):
    frames = pulsing(ring, 100)[:, :, 0]
    with instrument(lambda number: encoded(frames[number % 100], 20 * number)) as (port, _):
        status, output, _ = command(
            "live", port, "--out", tmp_path / "run", "--image", tmp_path / "a.png", "--duration", 1.5, "--json"
        )
    assert (status, json.loads(output)["frames"] + json.loads(output)["dropped"]) == (0, 75)
    red, _, blue = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), int).T
    assert (red > blue + 60).mean() > 0.01
    assert command("live", port)[0] == 2


@needs_terminal
def test_a_killed_recorder_loses_under_a_second(tmp_path):
    sent = []
    with instrument(lambda number: sent.append(number) or encoded(FRAMES[number % 12], 20 * number)) as (port, _):
        process = subprocess.Popen([sys.executable, "-m", "eitcore", "live", port, "--out", tmp_path])
        while len(sent) < 100:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
        before = len(sent)
        process.wait()
    assert before - 50 < len(read(tmp_path)) <= len(sent)
