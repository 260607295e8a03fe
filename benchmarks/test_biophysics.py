"""The chain against its NumPy twin, the wrist against nested quadrature, and the paper's 1.2 million beats."""

import chain_twin
import numpy as np
import pytest
from memory import peak_memory

from eitcore.biophysics import Chain, Wrist

MILLION = """
import sys, time
sys.path.insert(0, sys.argv[2])
from chain_twin import made_up_beats
from eitcore.biophysics import Chain
start = time.perf_counter()
chunks = Chain().stream(*made_up_beats(2000), count=int(sys.argv[1]), vary=sys.argv[3] == "True")
print(sum(len(chunk.times) for chunk in chunks), time.perf_counter() - start)
"""


@pytest.mark.parametrize("contender", ["eitcore", "NumPy"])
@pytest.mark.parametrize("lap", range(5))
def test_chain(race, lap, contender):
    """eitcore uses both cores and solves the wrist. The twin is given a fitted wrist, and blocks that stay in cache."""
    chain, (pressures, periods) = Chain(), chain_twin.made_up_beats(4000)
    fitted = chain_twin.fitted_resistance(chain.wrist, (1.1e-3, 1.4e-3), (0.59, 0.7))

    def twin():
        blocks = (slice(start, start + 4) for start in range(0, len(periods), 4))
        return np.concatenate(
            [chain_twin.numpy_chain(pressures[rows], periods[rows], chain, fitted)[4] for rows in blocks]
        )

    result = race(
        "4,000 beats through the chain",
        contender,
        twin if contender == "NumPy" else lambda: chain.run(pressures, periods).resistance,
        10,
    )
    assert abs(result - chain.run(pressures, periods).resistance).max() < 1e-4


@pytest.mark.parametrize("contender", ["eitcore", "nested quad"])
@pytest.mark.parametrize("lap", range(5))
def test_wrist_beat(race, lap, contender):
    """The peer does only the artery's term, to four digits. eitcore starts from the parameters each time."""
    swing = np.sin(np.linspace(0, np.pi, 100))
    radii, conductivities = 1.2e-3 + 8e-5 * swing, 0.63 + 0.05 * swing**2
    function = {
        "eitcore": lambda: Wrist().resistance(radii, conductivities),
        "nested quad": lambda: [
            chain_twin.printed_artery_term(Wrist(), *artery) for artery in zip(radii, conductivities, strict=True)
        ],
    }[contender]
    assert len(race("a 100-sample wrist beat", contender, function, 1000)) == 100


def test_a_million_beats(request, record_property):
    for count, vary in ((120_000, False), (1_200_000, False), (120_000, True)):
        output, peak = peak_memory(MILLION, count, request.config.rootpath / "tests", vary)
        assert int(output.split()[0]) == count
        record_property(
            f"{count:,} beats" + ", each with its own parameters" * vary,
            f"{float(output.split()[1]):.0f} s, {peak:.0f} MiB",
        )
