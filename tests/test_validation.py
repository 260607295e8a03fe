import json
import shutil
from functools import partial

import numpy as np
import pytest
from circulations import hand
from scipy.integrate import simpson
from scipy.io import loadmat, savemat
from scipy.ndimage import gaussian_filter
from trim_eidors_reference import trimmed

from eitcore import FileError, read
from eitcore.biophysics import Chain, Particles, Transport
from eitcore.biophysics._circulation import resolved, swarm
from eitcore.forward import Solution
from eitcore.forward._varying import VaryingBody
from eitcore.validation import (
    Check,
    _eidors,
    _hand,
    _kit4,
    _particles,
    _phantom,
    _pipe_flow,
    _robustness,
    ktc2023,
    run_suite,
)
from eitcore.validation.checks import load_case


def failures(checks):
    return [check.name for check in checks if check.status == "failed"]


def test_without_data(command):
    status, output, _ = command("validate", "--json")
    statuses = {suite["suite"]: suite["status"] for suite in json.loads(output)["suites"]}
    assert (status, statuses) == (
        0,
        {
            "resistor": "passed",
            "eidors": "passed",
            "horse": "skipped",
            "tank": "skipped",
            "womersley": "passed",
            "wrist": "passed",
            "sobol": "skipped",
            "phantom": "passed",
            "hand": "passed",
            "ktc2023": "skipped",
            "kit4": "skipped",
            "robustness": "passed",
            "beats": "skipped",
            "estimators": "skipped",
            "embedded": "passed"
            if shutil.which("qemu-system-arm") and shutil.which("arm-none-eabi-gcc")
            else "skipped",
        },
    )


def test_a_named_suite_must_run(command, tmp_path):
    status, output, complaint = command("validate", "resistor", "tank", "--data", tmp_path)
    assert status == 2
    assert "resistor: passed" in output
    assert "suite tank: needs sciospec-tank/skip2" in complaint
    assert command("validate", "resistance")[0] == 2
    assert command("validate", "--data", tmp_path / "absent")[0] == 2


@pytest.mark.parametrize("suite", ["horse", "tank", "womersley", "sobol", "ktc2023", "kit4", "beats"])
def test_real_recordings(data, suite):
    assert {check.status for check in run_suite(suite, data)} - {"reported"} == {"passed"}


@pytest.mark.parametrize("name", _eidors.CASES)
def test_untrimmed_eidors_results(full_reference, name, solver):
    assert {check.status for check in _eidors.compare(name, load_case(full_reference / f"{name}.npz"), solver)} == {
        "passed"
    }


def test_shipped_copy_is_the_trimmed_reference(full_reference):
    shipped, expected = load_case(_eidors.SHIPPED), trimmed(full_reference)
    assert shipped.keys() == expected.keys()
    for key, array in expected.items():
        assert abs(shipped[key] - array).max() <= 1e-13 * abs(array).max()


def test_one_wrong_jacobian_entry_fails_the_suite(command, monkeypatch):
    right = Solution.jacobian

    def wrong(solution):
        jacobian = right(solution)
        jacobian[0, 3] += 1e-6 * abs(jacobian).max()  # In a column that is not shipped.
        return jacobian

    monkeypatch.setattr(Solution, "jacobian", wrong)
    assert command("validate", "eidors")[0] == 1
    assert {name.partition(",")[0] for name in failures(run_suite("eidors"))} == set(_eidors.CASES)


def test_a_small_bias_fails_the_order_of_convergence(monkeypatch):
    right = Solution.voltages
    monkeypatch.setattr(Solution, "voltages", lambda solution: 1.0005 * right(solution))
    assert any("order of convergence" in name for name in failures(run_suite("resistor")))


def test_the_phantoms_checks_notice_small_errors(finger, monkeypatch):
    beat = Chain().run(1e4 + 2e3 * np.sin(np.arange(100) * np.pi / 50))

    def checks():
        return [*_phantom.identities("finger", finger), *_phantom.time_series("finger", finger, beat)]

    assert failures(checks()) == []
    contacts, transfers = Solution.contact_terms, VaryingBody.transfers
    monkeypatch.setattr(Solution, "contact_terms", lambda *arguments: 1.0001 * contacts(*arguments))
    monkeypatch.setattr(VaryingBody, "transfers", lambda *arguments: 1.0001 * transfers(*arguments))
    assert failures(checks()) == [check.name for check in checks() if "exchanged" not in check.name]


def test_the_hands_checks_notice_errors(monkeypatch):
    remove = swarm.Swarm.remove
    monkeypatch.setattr(
        resolved, "_discharge", lambda values, shares: 0.999 * 2 * np.pi * simpson(values * shares, x=shares)
    )
    assert len(failures(_pipe_flow.run())) >= 2
    assert failures(_hand.findings({0: hand(), 75: hand(0.96), 96: hand(0.75)}))
    monkeypatch.setattr(swarm.Swarm, "remove", lambda self, rows: remove(self, np.union1d(rows, [0])))
    transport = Transport(hand(), Particles(diameter=2e-4, contacts=False))
    assert [name.split()[-1] for name in failures(_particles.many("", transport, 0.05))] == ["lost"]


def test_nan_fails():
    assert {Check("a", np.nan, 1, "b", relation).status for relation in ("<=", ">=", "==")} == {"failed"}


@pytest.mark.parametrize("name", ["long.mat", "horse-breathing3D2D.mat"])
def test_any_recording_in_the_horses_layout(data, tmp_path, name):
    frames = loadmat(data / "horse/horse-breathing3D2D.mat")["horse2d"]
    (tmp_path / "horse").mkdir()
    savemat(tmp_path / "horse" / name, {"vv": np.tile(frames, 85)[:, :1784]})
    checks = run_suite("horse", tmp_path)
    assert [check.status for check in checks] == ["passed"] * 2 + ["skipped"] * 3
    assert "1784 frames" in checks[0].name


def test_an_altered_horse_fails(data, tmp_path):
    frames = loadmat(data / "horse/horse-breathing3D2D.mat")["horse2d"]
    frames[14, 3] *= 1.001
    (tmp_path / "horse").mkdir()
    shutil.copyfile(data / "horse/eidors-images.npz", tmp_path / "horse/eidors-images.npz")
    savemat(tmp_path / "horse/horse-breathing3D2D.mat", {"horse2d": frames})
    assert failures(run_suite("horse", tmp_path)) == ["horse: images, paper", "horse: images, eidors laplace"]


def test_the_ktc_score_against_a_filter():
    truth, result = np.zeros((2, 256, 256), int)
    truth[40:90, 50:120], truth[150:200, 150:190], result[50:100, 50:110] = 1, 2, 1

    def mean(image):
        blur = partial(gaussian_filter, sigma=80, mode="constant", truncate=2)
        return blur(1.0 * image) / blur(np.ones((256, 256)))

    scores = []
    for a, b in ((truth == kind, result == kind) for kind in (1, 2)):
        x, y = mean(a), mean(b)
        structure = (2 * (mean(a * b) - x * y) + 9e-4) / (mean(a * a) - x * x + mean(b * b) - y * y + 9e-4)
        scores.append((structure * (2 * x * y + 1e-4) / (x * x + y * y + 1e-4)).mean())
    assert ktc2023.score(truth, result) == pytest.approx(np.mean(scores))
    assert (ktc2023.score(truth, truth), ktc2023.score(truth, result[1:])) == (pytest.approx(1), 0)


def test_ktc_reconstruct_reads_the_level_from_the_file(data, tmp_path):
    folder = data / "ktc2023/training"
    arrays, truth = loadmat(folder / "data2.mat"), loadmat(folder / "true2.mat")["truth"]
    arrays = {name: arrays[name] for name in ("Inj", "Mpat", "Uel")}
    table = arrays["Uel"].reshape(76, 31)
    table[:, :8] = table[arrays["Inj"][:8].any(axis=0)] = np.nan
    assert np.isfinite(table).sum() == 1012
    savemat(tmp_path / "data.mat", arrays)
    assert ktc2023.score(truth, ktc2023.reconstruct(tmp_path / "data.mat", str(folder / "ref.mat"))) > 0.8
    water = np.where(np.isnan(arrays["Uel"]), np.nan, loadmat(folder / "ref.mat")["Uelref"])
    savemat(tmp_path / "ref.mat", {"Injref": arrays["Inj"], "Mpat": arrays["Mpat"], "Uelref": water})
    assert ktc2023.score(truth, ktc2023.reconstruct(tmp_path / "data.mat", tmp_path / "ref.mat")) > 0.8
    assert not ktc2023.reconstruct(folder / "ref.mat", folder / "ref.mat").any()
    for path, message in ((folder / "true1.mat", "no variable Inj"), (data / "kit4/datamat_1_0.mat", "32 electrodes")):
        with pytest.raises(FileError, match=message):
            ktc2023.reconstruct(path, folder / "ref.mat")


def test_the_kit4_checks_notice_a_wrong_place_or_sign(data):
    image = _kit4.absolute_image(*_kit4.tank(data / "kit4/datamat_4_4.mat"))
    for change, failed in (([1, 1, 1, 1], 0), ([-1, 1, 1, 1], 2), ([1, 1, 1, -1], 1)):
        assert len(failures(_kit4.object_checks("", image, np.multiply(_kit4.OBJECTS["4_4"], change)))) in range(
            bool(failed), failed + 1
        )


def test_the_real_tank_with_a_corrupted_electrode(data):
    assert failures(_robustness.loose_in_the_tank(read(data / "sciospec-tank/skip2"))) == []
