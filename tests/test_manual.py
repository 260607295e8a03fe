"""The examples and the manual's code run, and give the numbers they should."""

import re
import runpy

import pytest
from conftest import ROOT
from instruments import pulsing, write_folder

EXAMPLES = {
    "blood_pressure": lambda names: names["report"].scores["model"]["systolic"].r2_within > 0.5,
    "pulse_along_the_arm": lambda names: 5 < names["peaking"] < 20,
    "wrist_models": lambda names: names["nominal"] == pytest.approx({"exact": -1.253, "published": -0.194}, abs=1e-3),
    "watch_placement": lambda names: abs(names["best"] - names["arm"].radial_offset) < 0.007,
    "hand_stenosis": lambda names: names["seen"][0.75] > 0.8 > 0.4 > names["seen"][0.96],
    "stenosis_cells": lambda names: 0.5 < names["fastest"] < 2,
    "absolute_imaging": lambda names: names["worst"] < 0.1,
    "ring_artery": lambda names: names["offset"] < 1e-3,
    "sensitivity": lambda names: abs(names["ratio"] - 1) < 0.05,
    "traced_outline": lambda names: abs(names["change"].min() + 0.03) < 0.01,
}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert EXAMPLES[path.stem](runpy.run_path(str(path)))
    assert (tmp_path / f"{path.stem}.png").stat().st_size > 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, ring, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "eitcore-demo" / "recording", pulsing(ring, 30))
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
