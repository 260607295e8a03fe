"""The examples and the manual's code run, and give the numbers they should."""

import re
import runpy
import shlex
import shutil
import subprocess

import pytest
import typer
from conftest import ROOT
from instruments import pulsing, write_folder

from eitcore import cli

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


def test_every_command_in_the_manual_parses():
    commands, text = (
        typer.main.get_command(cli._application([])).commands,
        "\n".join(page.read_text("utf-8") for page in PAGES),
    )
    lines = [
        line
        for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
        for line in re.findall(r"(?m)^eitcore .*", block)
    ]
    assert {line.split()[1] for line in lines} >= commands.keys() - {"demo"}
    for line in lines:
        _, name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_c_in_the_manual_compiles(command, tmp_path):
    (code,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs/embedded.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "firmware.c").write_text(code)
    assert command("export", "--ring", 9.5, "--out", tmp_path)[0] == 0
    assert subprocess.run(["gcc", "-std=c99", "-Werror", "-c", "firmware.c"], cwd=tmp_path).returncode == 0
