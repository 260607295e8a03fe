"""Complex 3-D phantoms: all electrode fields against SciPy's `splu`, and a beat against one solve."""

import numpy as np
import pytest
from memory import peak_memory
from scipy.sparse.linalg import splu

from eitcore._linalg.cholmod import symmetric_matrix
from eitcore.biophysics import Chain, Finger, Forearm, GridElectrodes, Phantom, _made_up
from eitcore.forward._system import read_channels

BODIES = {"finger": Finger(), "finger16": Finger(electrodes=16), "watch": Forearm(), "grid": Forearm(GridElectrodes())}
LARGE = 1.35  # A resolution at which the finger has over 100,000 nodes.
SPLU = {
    "splu": {},
    "splu, symmetric": {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}},
}


def unsolved(phantom):
    return Phantom(phantom.mesh, phantom.regions, protocol=phantom.protocol)


@pytest.mark.parametrize("contender", ["eitcore", *SPLU])
def test_all_fields(race, contender):
    """The peers are given the assembled matrix. eitcore's time includes the assembly."""
    phantom = Finger().phantom(resolution=LARGE)
    system, expected = phantom._system, phantom.impedances()
    assert system.node_count >= 100_000
    entries = system._assemble(phantom.admittivity, 1 / phantom.contact_impedance, 0)[:2]
    matrix, currents = (
        symmetric_matrix(system.edges, *entries).tocsc(),
        np.eye(system.size, 8, -system.node_count, complex),
    )

    def solve():
        if contender == "eitcore":
            return unsolved(phantom).impedances()
        return read_channels(splu(matrix, **SPLU[contender]).solve(currents)[-8:], phantom.protocol.channels)

    found = race(f"fields, {system.node_count:,} nodes", contender, solve, 5, slow=True)
    assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("body", [f"Finger().phantom(resolution={LARGE})", "Forearm(GridElectrodes()).phantom()"])
def test_memory(record_property, body):
    script = f"from eitcore.biophysics import *\nphantom = {body}\nphantom.impedances()\nprint(len(phantom.mesh.nodes))"
    output, peak = peak_memory(script)
    record_property(f"{body}, {int(output.split()[0]):,} nodes, meshed and solved", f"{peak:.0f} MiB")
    assert peak < 4e9 / 2**20


@pytest.mark.parametrize("contender", ["eitcore", "one solve"])
@pytest.mark.parametrize("lap", range(3))
@pytest.mark.parametrize("body", BODIES)
def test_beat(race, body, lap, contender):
    """Both start from the mesh, so the beat includes finding how the arteries' surroundings move."""
    phantom = BODIES[body].phantom()
    beat = Chain().run(_made_up.pressure(np.arange(100) * _made_up.PERIOD / 100), _made_up.PERIOD)
    function = {
        "eitcore": lambda: unsolved(phantom).record(beat, current=1).voltages,
        "one solve": lambda: unsolved(phantom).impedances(),
    }[contender]
    found = race(f"beat, {body}, {len(phantom.mesh.nodes):,} nodes", contender, function, 1 / 3, slow=body != "finger")
    assert np.isfinite(found).all()
