import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eitcore import InputError, Protocol
from eitcore._redundancy import distinct_channels, independent_channels
from eitcore.inverse._quality import reciprocity_error


def random_bodies(channels, count, electrodes=32):
    transfer = np.random.default_rng(0).normal(size=(electrodes, electrodes, count))
    transfer = transfer + transfer.transpose(1, 0, 2)
    a, b, c, d = channels.T
    return transfer[a, c] - transfer[a, d] - transfer[b, c] + transfer[b, d]


def test_ring_protocol():
    protocol = Protocol.skip(8, inject=2, measure=1)
    assert protocol.channels[:4].tolist() == [[0, 3, 2, 4], [0, 3, 4, 6], [0, 3, 5, 7], [0, 3, 7, 1]]
    assert protocol.drives.tolist() == [[i, (i + 3) % 8] for i in range(8)]
    assert protocol.reversed_current().channels[0].tolist() == [3, 0, 2, 4]


@pytest.mark.parametrize(
    ("protocol", "channels", "rank"),
    [
        (Protocol.skip(8, 2, 1), 32, 19),
        (Protocol.skip(8), 40, 20),
        (Protocol.skip(16), 208, 104),
        (Protocol.skip(16, keep_driven=True), 256, 120),
        (Protocol.skip(32, 4, 4), 928, 464),
        (Protocol.skip(32, 4, 4, margin=1), 736, 368),
        (Protocol(list(itertools.permutations(range(10), 4))), 5040, 35),
    ],
)
def test_counts(protocol, channels, rank):
    assert len(protocol) == channels
    assert len(independent_channels(distinct_channels(protocol.channels)[0])[0]) == rank
    assert np.linalg.matrix_rank(random_bodies(protocol.channels, rank + 20)) == rank


pairs = st.lists(st.integers(0, 7), min_size=2, max_size=2, unique=True)


@given(st.lists(st.tuples(pairs, pairs), min_size=1, max_size=70))
def test_any_table_follows_from_its_basis(rows):
    channels = Protocol(np.reshape(rows, (-1, 4)), 8).channels
    distinct, group, signs = distinct_channels(channels)
    basis, expansion = independent_channels(distinct)
    values = random_bodies(basis, 40)
    assert np.linalg.matrix_rank(values) == len(basis)
    expanded = values if expansion is None else expansion @ values
    assert signs[:, None] * expanded[group] == pytest.approx(random_bodies(channels, 40))


@pytest.mark.parametrize("protocol", [Protocol.skip(32), Protocol.skip(32, 2, 0)])
def test_reciprocity_error_estimates_the_noise(protocol):
    clean = random_bodies(protocol.channels, 1)[:, 0]
    noisy = clean + 0.03 * clean.std() * np.random.default_rng(1).normal(size=len(clean))
    assert reciprocity_error(protocol.channels, clean)[1] < 1e-12
    assert reciprocity_error(protocol.channels, noisy)[1] == pytest.approx(0.03, rel=0.1)


def test_order_is_kept_and_decides_equality():
    protocol = Protocol([[2, 3, 0, 1], [0, 1, 2, 3]])
    assert (protocol.electrodes, protocol.drives.tolist()) == (4, [[2, 3], [0, 1]])
    assert protocol != protocol.select([1, 0])
    assert len({protocol, protocol.select([True, True])}) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Protocol([[0, 1, 2]]), r"shape \(rows, 4\)"),
        (lambda: Protocol([[0, 1, 2, 3], [0, 1, 2, 2]]), "row 1.*twice in its voltage pair"),
        (lambda: Protocol([[1, 2, 3, 4]], electrodes=4), "electrode 4.*count from 0"),
        (lambda: Protocol.skip(8, inject=7), "inject must be .* 0 to 6"),
        (lambda: Protocol.skip(3), "no channel is left"),
        (lambda: Protocol.skip(8).select([True]), "mask of 40"),
    ],
)
def test_bad_protocols(build, message):
    with pytest.raises(InputError, match=message):
        build()
