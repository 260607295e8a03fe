import os
from pathlib import Path

import pytest
from hypothesis import settings

from eitcore import Protocol, ring_mesh
from eitcore._linalg import cholmod
from eitcore.biophysics import Finger
from eitcore.cli import main
from eitcore.forward import ElectrodeModel

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("EITCORE_DATA", ROOT.parent / "shared" / "data"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    if config.getoption("numprocesses", None):  # Each process that is about to start gets one core.
        os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cholmod") and not cholmod.available():
        pytest.skip("needs scikit-sparse, which needs SuiteSparse")


def pytest_sessionfinish(session):
    if hasattr(session.config, "workerinput"):  # The process that started this one counts for all.
        return
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("EITCORE_FORBID_SKIPS"):
        print(f"\n{len(skipped)} skips count as failures, because EITCORE_FORBID_SKIPS is set")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("needs the real recordings: set EITCORE_DATA (see docs/validation.md)")
    return DATA


@pytest.fixture(scope="session")
def full_reference(data):
    folder = data.parent / "reference" / "eidors"
    if not folder.is_dir():
        pytest.skip("needs the untrimmed EIDORS results in reference/eidors, beside the data folder")
    return folder


@pytest.fixture(params=["builtin", pytest.param("cholmod", marks=pytest.mark.cholmod)])
def solver(request):
    return request.param


@pytest.fixture(scope="session")
def ring():
    return ElectrodeModel(ring_mesh(9.5), Protocol.skip(8, 2, 1))


@pytest.fixture(scope="session")
def finger():
    return Finger(length=0.03).phantom(resolution=0.4)


@pytest.fixture
def command(capsys):
    """Runs a command line in this process; gives its exit status, output and error text."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
