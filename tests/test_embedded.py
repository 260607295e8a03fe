import json
import re
import subprocess
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instruments import pulsing, write_folder
from scipy.signal import butter, lfilter

from eitcore import FileError, InputError, MissingExtraError
from eitcore.embedded import Budget, BudgetError, Export, ToolError, _names, run_on_cortex_m7, run_on_host, running
from eitcore.inverse import BackProjectionImager, DifferenceImager, FrameImager, GreitImager
from eitcore.validation import run_suite

pytestmark = pytest.mark.solverless
ERRORS = {"float32": 2e-5, "int16": 1e-3, "int8": 2e-2}


def require(is_emulated):
    try:
        running.require_tools(is_emulated)
    except MissingExtraError as reason:
        pytest.skip(str(reason))


@pytest.fixture
def gcc():
    require(False)


@pytest.fixture
def qemu(gcc):
    require(True)


@pytest.fixture(scope="module")
def imager(ring):
    return DifferenceImager(ring)


def frames_of(imager, count=130, size=1e-4):
    noise = np.random.default_rng(0).normal(0, size, (count, len(imager.weights)))
    return imager._voltages * (
        1 + noise * (1 + 1j * np.iscomplexobj(imager.matrix)) if np.iscomplexobj(imager.matrix) else 1 + noise
    )


def error(found, exact):
    assert np.array_equal(np.isnan(found), np.isnan(exact))
    return np.nanmax(abs(found - exact)) / np.nanmax(abs(exact))


@pytest.mark.parametrize("precision", ERRORS)
def test_compiled_code_against_double_precision(precision, imager, qemu):
    frames, reference = frames_of(imager), imager._voltages
    export = Export(imager, reference, precision, rate=50, frames=frames)
    smooth = lfilter(*butter(3, 5, fs=50), imager.raster(imager.reconstruct(frames, reference)), axis=0)
    exact = smooth - lfilter(np.full(100, 0.01), 1, smooth, axis=0)
    host, target = run_on_host(export), run_on_cortex_m7(export)
    assert error(export.exact(frames), exact) < 1e-9
    for outputs in (host.outputs, target.outputs):
        assert error(outputs, exact) == pytest.approx(export.resources.error, abs=2e-6)
        assert error(outputs, export.simulate(frames)) <= 2e-6 * (precision == "float32")
    assert export.resources.error < (1e-4 if precision == "float32" else ERRORS[precision])
    assert export.modes == 19
    assert export.resources.flash - 2048 < target.flash <= export.resources.flash
    assert export.resources.ram - 256 < target.ram <= export.resources.ram
    assert 1 < target.instructions.mean() / export.resources.operations < 4


KINDS = {
    "greit": lambda ring: GreitImager(ring, 0.7),
    "back-projection": lambda ring: BackProjectionImager(ring, 0.7),
    "normalised": lambda ring: DifferenceImager(ring, normalize=True, image_size=7),
    "masked": lambda ring: DifferenceImager(ring, mask=np.arange(32) % 5 > 0),
    "complex": lambda ring: DifferenceImager(ring, 0.7 + 0.2j),
    "complex, normalised": lambda ring: DifferenceImager(ring, 0.7 + 0.2j, normalize=True),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_linear_imager(kind, ring, gcc):
    imager = KINDS[kind](ring)
    frames, reference = frames_of(imager, 9), imager._voltages
    frames[:, imager.weights == 0] = np.nan
    exact, one_by_one = imager.images(frames, reference), FrameImager(imager, reference)
    assert error(run_on_host(Export(imager, reference), frames).outputs, exact) < 1e-3
    assert error(np.array([one_by_one(frame).copy() for frame in frames]), exact) < 1e-5


@pytest.mark.parametrize("options", [{"low_pass": None}, {"baseline": None}])
def test_the_waveform_alone(options, imager, gcc):
    region, frames = imager.model.mesh.centers[:, 0] > 0.006, frames_of(imager)
    export = Export(imager, imager._voltages, region=region, rate=50, **options)
    wave = np.average(imager.reconstruct(frames, imager._voltages), axis=1, weights=region * imager.model.mesh.volumes)
    exact = (
        wave - np.convolve(wave, np.full(100, 0.01))[:130] if "low_pass" in options else lfilter(*butter(3, 0.2), wave)
    )
    assert error(run_on_host(export, frames).outputs, exact) < 1e-4
    assert (export.resources.flash < 2500, export.resources.operations < 60) == (True, True)


@pytest.mark.parametrize("precision", ["int16", "int8"])
def test_no_input_overflows(precision, imager, gcc):
    export, random = Export(imager, imager._voltages, precision, rate=50), np.random.default_rng(0)
    worst = np.where(export._tables.readings[[0, 1, -1]] > 0, 2**31 - 1, -(2**31))
    ringing = np.tile(np.repeat([worst[0], ~worst[0]], 6, axis=0), (10, 1))
    counts = np.vstack(
        [worst.repeat(110, axis=0), (~worst).repeat(5, axis=0), ringing, random.integers(-(2**31), 2**31, (99, 32))]
    )
    outputs = running._run(export, counts, False).outputs
    assert error(outputs, export._shaped(export._in_si(*export._twin(counts)))) == 0
    assert error(outputs, export.exact(counts.clip(-(2**30), 2**30) * export.volts_per_count)) < ERRORS[precision]


@pytest.mark.parametrize("precision", ["int16", "float32"])
def test_a_pulse_survives_drift_for_an_hour(precision, imager, gcc):
    times, region = np.arange(180_000) / 50, imager.model.mesh.centers[:, 0] > 0.006
    frames = imager._voltages * (1 + 1e-4 * np.sin(7 * times) + 0.02 * times / times[-1])[:, None]
    export = Export(imager, imager._voltages, precision, region=region, rate=50)
    assert error(run_on_host(export, frames).outputs[-500:], export.exact(frames)[-500:]) < 1e-3


@pytest.mark.parametrize("precision", ["int16", "float32"])
def test_the_self_test_can_fail(precision, imager, gcc, tmp_path):
    export = Export(imager, imager._voltages, precision, name="Ring_1", title="a */ b ??/\n#error é\\")
    paths = export.write(tmp_path)

    def self_test():
        subprocess.run(
            ["gcc", "-std=c99", "-Wall", "-Werror", "-c", "Ring_1.c", "Ring_1_test.c"], cwd=tmp_path, check=True
        )
        subprocess.run(["gcc", "Ring_1.o", "Ring_1_test.o"], cwd=tmp_path, check=True)
        return subprocess.run(["./a.out"], cwd=tmp_path, capture_output=True).returncode

    assert self_test() == 0
    assert (
        not subprocess.run(["nm", "-u", "Ring_1.o"], cwd=tmp_path, capture_output=True)
        .stdout.replace(b"U __stack_chk_fail", b"")
        .strip()
    )
    paths[1].write_text(re.sub(r"(patterns\[.*\{\s*)[^,]+", r"\g<1>99", paths[1].read_text()))
    assert self_test() == 1


def test_the_sanitisers_see_an_overflow(imager, gcc):
    export = Export(imager, imager._voltages)
    export._set(_tables=replace(export._tables, readings=np.full_like(export._tables.readings, 2**31 - 1)))
    with pytest.raises(ToolError, match="signed integer overflow"):
        running._run(export, np.full((1, 32), 2**30), False)


def test_a_tick_is_40_instructions(imager, qemu, monkeypatch):
    export, filled = Export(imager, imager._voltages), running._source.filled
    before = run_on_cortex_m7(export).instructions.mean()
    idle = '__asm__ volatile(".rept 500\\n nop\\n .endr"); ticks = (ticks'
    monkeypatch.setattr(
        running._source, "filled", lambda *arguments: filled(*arguments).replace("ticks = (ticks", idle)
    )
    assert run_on_cortex_m7(export).instructions.mean() - before == pytest.approx(500, abs=15)


@given(st.text())
def test_names_and_titles_stay_plain(text):
    assert re.fullmatch(r"[ -)+->@-\[\]-~]*", _names.plain(text))
    try:
        name = _names.checked(text)
    except InputError:
        return
    assert name.isascii()
    assert name.isidentifier()


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"budget": Budget(flash=50_000)}, BudgetError, "flash would be 5"),
        ({"budget": Budget(ram=4096), "rate": 50}, BudgetError, "over the budget of 4,096"),
        ({"budget": Budget(operations=1000)}, BudgetError, "operations would be"),
        ({"budget": Budget(error=1e-3), "precision": "int8"}, BudgetError, "error would be"),
        ({"rank": 2}, BudgetError, "higher precision or rank"),
        ({"volts_per_count": 1e-15}, InputError, "would overflow the input"),
        ({"rate": 1e7, "low_pass": 1e-3, "baseline": None}, InputError, "filter could overflow"),
        ({"rate": 50, "baseline": 600}, InputError, "could overflow"),
        ({"rate": 8}, InputError, "below half the rate"),
        ({"name": "my ring"}, InputError, "name must be"),
        ({"name": "Stdint"}, InputError, "standard header"),
        ({"precision": "int4"}, InputError, "precision must be"),
        ({"region": [1, 2]}, InputError, "region must be"),
    ],
)
def test_refusals(options, kind, message, imager):
    with pytest.raises(kind, match=message):
        Export(imager, imager._voltages, **options)


def test_only_earlier_exports_are_replaced(imager, tmp_path):
    export = Export(imager, imager._voltages)
    assert export.write(tmp_path) == export.write(tmp_path)
    (tmp_path / "eit.c").write_text("int mine;")
    with pytest.raises(FileError, match="is no eitcore export"):
        export.write(tmp_path)
    assert (tmp_path / "eit.c").read_text() == "int mine;"


def test_commands(ring, command, tmp_path, qemu):
    write_folder(tmp_path / "frames", pulsing(ring, 30))
    assert command("image", tmp_path / "frames", "--ring", 9.5, "--out", tmp_path / "result.h5")[0] == 0
    budget = ["--out", tmp_path / "c", "--flash", "64k", "--ram", "8 KiB", "--json"]
    status, output, _ = command("export", tmp_path / "result.h5", *budget, "--run", "cortex-m7")
    assert (status, json.loads(output)["cortex_m7"]["instructions"] < 100_000) == (0, True)
    status, output, _ = command("export", "--ring", 9.5, "--recording", tmp_path / "frames", "--waveform", *budget)
    assert (status, json.loads(output)["outputs"]) == (0, 1)
    status, _, message = command("export", "--ring", 9.5, "--precision", "float32", *budget)
    assert (status, "over the budget of 65,536" in message) == (2, True)
    assert json.loads((tmp_path / "c/eit.json").read_text())["outputs"] == 1
    status, output, _ = command("bench", "--target", "cortex-m7", "--ring", 6, "--electrodes", 16, "--json")
    rows = json.loads(output)["rows"]
    assert [row["precision"] for row in rows if row["error"] < ERRORS[row["precision"]]] == list(ERRORS)


def test_suite(data, qemu):
    assert [check.status for check in run_suite("embedded", data)].count("passed") == 20


def test_a_frame_allocates_nothing(imager):
    one_by_one, frame = FrameImager(imager, imager._voltages), frames_of(imager, 1)[0]
    image = one_by_one(frame)
    tracemalloc.start()
    assert one_by_one(frame) is image
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 512  # The interpreter's own tuple of arguments.
    before, frame[3] = image.copy(), np.nan
    for wrong, message in ((frame, "finite"), (frame[:5], "32 channels")):
        with pytest.raises(InputError, match=message):
            one_by_one(wrong)
    np.testing.assert_array_equal(image, before)


def test_a_real_imager_that_normalises_by_a_complex_reference(ring):
    imager, reference = DifferenceImager(ring, normalize=True), ring.voltages(0.7) * np.exp(-0.3j)
    frames = reference * (1 + 1e-3 * np.sin(np.arange(20) / 3) * np.exp(0.5j))[:, None]
    assert error(Export(imager, reference, frames=frames).simulate(frames), imager.images(frames, reference)) < 1e-3
