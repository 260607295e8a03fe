import importlib
import inspect
import shutil
import subprocess
import sys
import zipfile

import numba
import pytest
from conftest import ROOT
from instruments import pulsing, write_folder

from eitcore import _kernels

FOLDERS = ("biophysics", "forward", "inverse", "validation")
PUBLIC = ["eitcore", *(f"eitcore.{name}" for name in (*FOLDERS, "acquisition", "embedded", "io", "ml", "plot"))]


def test_import_is_light():
    script = (
        "import sys, eitcore; print({'numba', 'matplotlib', 'meshpy', 'torch', 'h5py', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("module", PUBLIC)
def test_public_names_are_documented(module):
    package, manual = importlib.import_module(module), (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert f"`{module}`" in manual
    for name in package.__all__:
        assert f"`{name}" in manual
        assert name.isupper() or name == "__version__" or inspect.getdoc(getattr(package, name))


def test_kernels_run_where_no_cache_can_be_written():
    names = {}
    exec("def double(x): return 2 * x", names)  # Has no file, so Numba finds no place for a cache either.
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(names["double"])
    assert _kernels.kernel(names["double"])(21) == 42


def test_wheel_holds_every_source_file_under_one_name(tmp_path):
    source, clutter = tmp_path / "source", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "eitcore", source / "eitcore", ignore=shutil.ignore_patterns("__pycache__", *FOLDERS))
    expected = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=clutter)
        expected |= {f"eitcore/{path.relative_to(source).as_posix()}" for path in (source / folder).rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", source], check=True, capture_output=True)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
        assert archive.getinfo("eitcore/validation/eidors_reference.npz").file_size < 3e6


def test_imaging_with_warm_caches_imports_neither_scipy_nor_the_compiler(ring, tmp_path):
    script = """
import sys
from eitcore.cli import main
try:
    main(sys.argv[1:])
finally:
    print({"scipy.linalg", "scipy.sparse", "scipy.ndimage", "numba.np.random.generator_methods"} & set(sys.modules))
"""
    arguments = ["image", write_folder(tmp_path / "frames", pulsing(ring)), "--out", tmp_path / "a.h5"]
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    assert output.endswith("set()\n")
