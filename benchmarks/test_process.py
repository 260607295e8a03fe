"""`eitcore image` as a whole process with warm caches, beside the imports that any such program needs."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("contender", ["eitcore", "the imports"])
@pytest.mark.parametrize("lap", range(15))
def test_image_of_the_tank(race, request, tmp_path, lap, contender):
    if not (data := request.config.getoption("--data")):
        pytest.skip("needs the tank recording: give --data")
    image = ["-m", "eitcore", "image", data / "sciospec-tank/skip2", "--reference", "0:20", "--out", tmp_path / "a.h5"]
    command = [
        sys.executable,
        *(image if contender == "eitcore" else ["-c", "import numpy, scipy.linalg, numba, h5py"]),
    ]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = race(
        "eitcore image", contender, lambda: subprocess.run(command, env=environment, capture_output=True), 1 / 1.5
    )
    assert done.returncode == 0
