import json

import numpy as np
import pytest
from instruments import pulsing, write_folder
from twins import blob

from eitcore import InputError, Protocol, disc_mesh, read
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, find_faults
from eitcore.io import load_result, open_recording
from eitcore.validation._faults import loosened

MODELS = {
    count: ElectrodeModel(disc_mesh(0.02, count, elements=400), Protocol.skip(count, *skips))
    for count, skips in ((8, (2, 1)), (16, (0, 0)))
}


def recording(count, frames=100, seed=0, noise=1e-4, phase=0.0):
    """A sharp pulse, through amplifiers whose gains differ by 0.5%."""
    model, random = MODELS[count], np.random.default_rng(seed)
    rest, peak = (model.voltages(0.5 + phase + change * blob(model.mesh, [4e-3, 2e-3], 3e-3)) for change in (0, 0.05))
    clean = rest + np.outer(np.exp(20 * (np.cos(np.arange(frames) / 6) - 1)), peak - rest)
    return clean * random.normal(1, 0.005, len(rest)) + random.normal(
        0, noise * rest.std(), clean.shape
    ), model.protocol


@pytest.mark.parametrize("count", MODELS)
@pytest.mark.parametrize("frames", [1, 3, 100, 700])
@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_sound_recordings_have_no_faults(count, frames, noise):
    for seed in range(8):
        values, protocol = recording(count, frames, seed, noise)
        faults = find_faults(values, protocol)
        assert (bool(faults), str(faults)) == (False, "no faults")
        assert faults.reference == pytest.approx(values.mean(axis=0))


@pytest.mark.parametrize("count", MODELS)
@pytest.mark.parametrize("phase", [0, 0.3j])
@pytest.mark.parametrize("severity", [0.02, 1])
def test_every_loose_electrode_is_named(count, phase, severity):
    values, protocol = recording(count, phase=phase)
    for electrode in range(count):
        faults = find_faults(loosened(values, protocol, electrode, electrode, severity), protocol)
        assert (faults.electrodes, len(faults.frames)) == ((electrode,), 0)
        assert (faults.mask == (protocol.channels != electrode).all(axis=1)).all()


@pytest.mark.parametrize("count", MODELS)
def test_an_electrode_that_comes_loose_halfway(count):
    values, protocol = recording(count, 2000)
    values[1200:] = loosened(values[1200:], protocol, 5)
    assert find_faults(values, protocol).electrodes == (5,)


def test_a_dead_electrode_and_two_loose_ones():
    values, protocol = recording(16)
    assert find_faults(values * (protocol.channels != 9).all(axis=1), protocol).electrodes == (9,)
    for second in (0.01, 0.1):
        assert find_faults(loosened(loosened(values, protocol, 3), protocol, 11, 1, second), protocol).electrodes == (
            3,
            11,
        )


@pytest.mark.parametrize("count", MODELS)
@pytest.mark.parametrize("frames", [100, 5000])
def test_disturbed_frames_are_named_and_left_out_of_the_reference(count, frames):
    values, protocol = recording(count, frames)
    values[0, 3] = np.nan
    values[20, 7] += 20 * np.ptp(values[1:], axis=0).max()
    values[41] *= 1.5  # Any body could give this one, but not between its neighbours.
    values[-2] = 1e300
    values[:, 11] = np.inf
    faults = find_faults(values, protocol)
    assert (faults.electrodes, faults.channels, faults.frames.tolist()) == ((), (11,), [0, 20, 41, frames - 2])
    assert faults.reference == pytest.approx(np.delete(values, faults.frames, axis=0).mean(axis=0))


def test_nothing_to_go_on():
    assert not find_faults(np.ones((20, 1)), Protocol([[0, 1, 2, 3]]))
    assert not find_faults(np.zeros((20, 32)), MODELS[8].protocol)
    assert not find_faults(np.full((20, 32), np.nan), MODELS[8].protocol).mask.any()
    with pytest.raises(InputError, match="protocol"):
        find_faults(np.ones((3, 32)))
    with pytest.raises(InputError, match="shape"):
        find_faults(np.ones((32, 3)), MODELS[8].protocol)


def test_the_commands_report_faults_and_leave_them_out(command, ring, tmp_path):
    potentials = pulsing(ring, 40)
    sound = write_folder(tmp_path / "sound", potentials)
    potentials[:, :, 0, 5] += np.random.default_rng(0).normal(0, 1e-3, (40, 8))
    potentials[7, 1] *= 30
    folder, out = write_folder(tmp_path / "run", potentials), tmp_path / "a.h5"
    with open_recording(folder) as source:
        assert (
            str(find_faults(source))
            == str(find_faults(read(folder)))
            == "electrode 5 is loose or faulty; frames [7] are disturbed"
        )
    report = json.loads(command("info", folder, "--json")[1])
    assert (report["loose_electrodes"], report["disturbed_frames"]) == ([5], [7])
    assert "electrode 5 is loose" in command("info", folder)[2]

    options = "--ring", 9.5, "--reference", "0:10"
    assert command("image", sound, "--out", tmp_path / "sound.h5", *options)[2] == ""
    for own in (options, ("--imager", tmp_path / "sound.h5", "--reference", "0:10")):
        status, output, complaint = command("image", folder, "--out", out, "--json", *own)
        assert (status, json.loads(output)["channels_used"], "electrode 5" in complaint) == (0, 16, True)
        images, expected = (load_result(path).images[:, 5:35, 12:28] for path in (out, tmp_path / "sound.h5"))
        assert np.flatnonzero(np.isnan(images).any(axis=(1, 2))).tolist() == [7]
        assert np.corrcoef(images[-1].ravel(), expected[-1].ravel())[0, 1] > 0.9
    assert command("image", folder, "--out", tmp_path / "a.png", *options)[0] == 0
    assert "disturbed" in command("image", folder, "--out", tmp_path / "a.png", "--frames", "7:8")[2].splitlines()[-1]
    assert "are disturbed. Choose others" in command("image", folder, "--out", out, "--reference", "7:8")[2]
    command("image", folder, "--out", out, "--keep-faults")
    assert DifferenceImager.load(out).weights.all()


def test_real_recordings(data):
    assert find_faults(read(data / "sciospec-sweep")).electrodes == (0,)
    for path in ("sciospec-tank/skip2", "sciospec-tank/adjacent", "goe-mf/neonate/P04P-1016.get"):
        assert not find_faults(read(data / path))
