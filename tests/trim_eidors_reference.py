"""Write validation/eidors_reference.npz from the full EIDORS results: python trim_eidors_reference.py FOLDER."""

import sys
from pathlib import Path

import numpy as np

from eitcore.validation._eidors import CASES, SHIPPED, trim

LARGE = ("jacobian", "coarse_jacobian", "rm_paper", "rm_eidors_laplace")
UNUSED = ("parent", "dsigma_true", "drives")


def trimmed(folder):
    arrays = {"format_version": np.array(1)}
    for name in CASES:
        for key, array in np.load(folder / f"{name}.npz").items():
            if key in LARGE:
                parts = trim(array.T if key.startswith("rm_") else array)
                arrays |= {f"{name}/{key}.{part}": values for part, values in parts.items()}
            elif key not in UNUSED:
                arrays[f"{name}/{key}"] = array
    return arrays


if __name__ == "__main__":
    np.savez_compressed(SHIPPED, **trimmed(Path(sys.argv[1])))
