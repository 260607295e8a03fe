"""The watch paper's filter of odd beats."""

from dataclasses import replace

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml.sampler import ordered_batches
from eitcore.ml.samples import Samples
from eitcore.ml.splits import Split, checked

_MOST_FITTED = 2**25  # values


def pca_filter(
    samples: Samples, split: Split, *, components: tuple[int, int] = (10, 8), kept: float = 0.95, test: bool = False
) -> Split:
    """Without the samples that the training set's principal components reconstruct worst: of signals, then of pressure.

    Parameters
    ----------
    components : for the signals and for the pressure's waveform.
    kept : the share of the training set that each step keeps. Its error is the limit for the other sides.
    test : filter the test set too, as the paper does. That flatters, since a device has no reference to judge by,
        so the split's name then says it.
    """
    from sklearn.decomposition import PCA

    split = checked(samples, split)
    if not 0 < _checks.finite("kept", kept) <= 1:
        raise InputError(f"kept must be a share above 0 and up to 1, not {kept}")
    if not samples._has_signals:
        raise InputError("the PCA filter needs signals, and these samples have only features")

    def values(rows: Array, step: int) -> Array:
        return np.asarray(samples.pressure_mmhg(rows) if step else samples.inputs(rows)[0]).reshape(len(rows), -1)

    def errors(rows: Array, step: int, model: PCA) -> Array:
        blocks = (values(batch, step) for batch in ordered_batches(samples, rows))
        pairs = ((block - model.inverse_transform(model.transform(block)), block) for block in blocks)
        return np.concatenate(
            [np.linalg.norm(lost, axis=1) / (np.linalg.norm(whole, axis=1) + 1e-30) for lost, whole in pairs]
        )

    for step in range(1 + samples._has_waveforms):
        width = values(split.train[:1], step).size
        fitted = values(split.train[:: 1 + len(split.train) * width // _MOST_FITTED], step)
        model = PCA(min(_checks.whole("components", components[step], 1), *fitted.shape), random_state=0).fit(fitted)
        sides = [side for side in ("train", "validation", *["test"] * test) if len(getattr(split, side))]
        found = {side: errors(getattr(split, side), step, model) for side in sides}
        limit = np.quantile(found["train"], kept)
        split = replace(split, **{side: getattr(split, side)[found[side] <= limit] for side in sides})
    return replace(split, scheme=split.scheme + ", without the test's odd beats" * test)
