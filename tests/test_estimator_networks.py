import numpy as np
import pytest
import torch

from eitcore import InputError, ml
from eitcore.biophysics import Artery, _made_up
from eitcore.ml import _physics, _samba
from eitcore.validation import _networks

pytestmark = pytest.mark.solverless


def test_parameter_counts():
    checks = list(_networks.parameter_counts())
    assert [check.status for check in checks] == ["passed"] * 12 + ["reported"] * 8
    # The table is not of the text's networks: its CRT ends in 256 inputs, and its CRS is smaller than the encoder.
    assert (checks[12].limit - checks[13].limit) / 48 - 1 == 256
    encoder = ml.RingNetwork("crs", (192, 10), 0, 2).body[:2]
    assert checks[19].limit < sum(each.numel() for each in encoder.parameters()) == 1_994_112


@pytest.mark.parametrize("shape", [(4, 12), (3, 8, 8, 12)])
@pytest.mark.parametrize(
    ("kind", "ablation"),
    [
        *((kind, None) for kind in ("linear", "mlp", "cnn", "crt", "crs")),
        *(("crt", each) for each in ("A1", "A2", "A3", "A4")),
        *(("crs", each) for each in ("A1", "A2")),
    ],
)
def test_every_parameter_takes_part(kind, ablation, shape):
    torch.manual_seed(0)
    network = ml.RingNetwork(kind, shape, 3, 7, ablation)
    output = network(torch.randn(5, *shape), torch.randn(5, 3))
    output.square().sum().backward()
    assert output.shape == (5, 7)
    assert all(each.grad is not None for each in network.parameters())
    kinds = [type(each).__name__ for each in network.modules()]
    assert kinds.count("LSTM") == (kind in ("crt", "crs") and ablation != "A2")
    assert sum("BatchNorm" in each for each in kinds) == (kind[0] == "c") * (1 if ablation in ("A1", "A4") else 2)


def test_scan_against_its_recurrence_and_finite_differences():
    torch.manual_seed(0)
    steps, drive, entry, readout = (torch.rand(6, 2, width, dtype=torch.double) for width in (3, 3, 4, 4))
    rates, state, expected = -torch.rand(4, 3, dtype=torch.double), np.zeros((2, 4, 3)), []
    for time in range(6):
        state = np.exp(np.einsum("bw,sw->bsw", steps[time], rates)) * state
        state += np.einsum("bs,bw->bsw", entry[time], drive[time])
        expected.append(np.einsum("bs,bsw->bw", readout[time], state))
    arguments = steps, rates, drive, entry, readout
    np.testing.assert_allclose(_samba.SelectiveScan.apply(*arguments), expected)
    assert torch.autograd.gradcheck(_samba.SelectiveScan.apply, [each.requires_grad_() for each in arguments])


@pytest.mark.parametrize(("layer", "first"), [(_samba.Mamba(8), 0), (_samba.WindowAttention(8, 2), 7)])
def test_what_a_step_can_see(layer, first):
    tokens = torch.randn(1, 80, 8, dtype=torch.double, requires_grad=True)
    layer.double()(tokens)[0, 70].sum().backward()
    assert tokens.grad[0].abs().sum(dim=1).nonzero().flatten().tolist() == list(range(first, 71))


def test_loss():
    true, predicted = torch.tensor([[3.0, 4.0]]), torch.tensor([[4.0, 3.0]])
    assert ml.pressure_loss(predicted, true).item() == pytest.approx(0.2 * 1 + 0.8 * (1 - 24 / 25))


def test_equations_hold_for_exact_fields():
    assert {check.status for check in _networks.equations()} == {"passed", "reported"}


def test_equations_fail_for_wrong_fields(monkeypatch):
    right = _physics.Tube.reference

    def wrong(*arguments):
        return lambda points: right(*arguments)(points) * torch.tensor([1, 1.01, 0.99])

    monkeypatch.setattr(_physics.Tube, "reference", wrong)
    failed = " ".join(check.name for check in _networks.equations() if check.status == "failed")
    assert all(name in failed for name in ("Wave", "axial momentum", "continuity", "no penetration"))


def test_the_wall_moves_as_the_tube_model_says():
    from eitcore.biophysics import Tree

    tube, beat = _physics.Tube(Artery()), _made_up.pressure(np.arange(64) / 64 * 0.9)
    points = torch.tensor([[[0.0, 5.0, time] for time in np.linspace(0, 6, 30)]], dtype=torch.double)
    mean, womersley = torch.tensor(beat.mean() / tube.pressure_unit), tube.womersley_squared(torch.tensor(0.9))
    moved = tube.wall(tube.reference(beat[None], np.array([0.9]), points), points, mean, womersley)[0, :, 0] - 1
    wave = Tree(tube.artery).drive(0.9, pressure=beat, harmonics=20)["artery"]
    expected = wave.radial_displacement(5 * 1.22e-3, points[0, :, 2].numpy() * 0.9 / (2 * np.pi)) / 1.22e-3
    assert np.ptp(expected) > 0.05
    np.testing.assert_allclose(moved, expected, atol=2e-4)  # The mean pressure falls a little along the tube.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("cnn", (4, 9), 0, 2, "A1"), "only crt and crs"),
        (("crs", (4, 9), 0, 2, "A3"), "ablation of crs"),
        (("crt", (0, 0), 3, 2), "needs signals"),
    ],
)
def test_bad_networks(arguments, message):
    with pytest.raises(InputError, match=message):
        ml.RingNetwork(*arguments)
