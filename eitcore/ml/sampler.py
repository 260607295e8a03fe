"""Shuffled batches that read each block of a file once an epoch."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.ml._sources import groups
from eitcore.ml.samples import Samples


def shuffled_batches(
    samples: Samples, indices: ArrayLike, size: int, seed: int | np.random.Generator = 0
) -> list[Array]:
    """One epoch by the ring paper's cache-aware sampler: shuffle the sources, then the samples of each group of them.

    A source is a block of up to 256 beats, so that a long recording need not fit in memory, and a group is as many
    as the samples' cache holds. Where all fit, this is a plain shuffle.
    """
    random, rows = np.random.default_rng(seed), samples._rows(indices)
    blocks, held = groups(samples._shards[rows]), samples._shards_held
    order = random.permutation(len(blocks))
    mixed = [
        random.permutation(np.concatenate([blocks[each] for each in group]))
        for group in np.array_split(order, -(-len(order) // held))
    ]
    return np.array_split(rows[np.concatenate(mixed)], -(-len(rows) // _checks.whole("size", size, 1)))


def ordered_batches(samples: Samples, rows: Array) -> list[Array]:
    """For predicting, in a few tens of MB each."""
    size = int(np.clip(2**22 // max(1, samples.inputs(rows[:1])[0].size), 1, 256 if samples._has_signals else 2**14))
    return np.array_split(rows, -(-len(rows) // size))
