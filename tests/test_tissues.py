import csv

import numpy as np
import pytest

from eitcore import TISSUES, InputError, Tissue

EPSILON = 8.8541878128e-12


def table(data, name):
    with (data / "tissue-dielectric" / name).open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    ("name", "conductivity", "permittivity"),
    [("blood", 0.7008, 5198), ("muscle", 0.3518, 10094), ("wet_skin", 0.02937, 21876), ("tendon", 0.3878, 815.0)],
)
def test_values_at_50_kilohertz(name, conductivity, permittivity):
    assert TISSUES[name].conductivity(50e3) == pytest.approx(conductivity, rel=2e-4)
    assert TISSUES[name].permittivity(50e3) == pytest.approx(permittivity, rel=2e-4)


def test_every_tissue_is_its_row_of_the_published_table(data):
    frequencies = np.geomspace(10, 1e11, 21)
    omega, ours = 2 * np.pi * frequencies, np.array([each.admittivity(frequencies) for each in TISSUES.values()])
    rows = table(data, "gabriel_4colecole.csv")
    assert len(rows) == len(TISSUES)
    for row in rows:
        relative = float(row["eps_inf"]) + float(row["sigma_S_m"]) / (1j * omega * EPSILON)
        for term, unit in enumerate(["ps", "ns", "us", "ms"], 1):
            time = float(row[f"tau{term}_{unit}"]) * 1000.0 ** (term - 5)
            relative += float(row[f"d{term}"]) / (1 + (1j * omega * time) ** (1 - float(row[f"a{term}"])))
        assert abs(ours / (1j * omega * EPSILON * relative) - 1).max(axis=1).min() < 1e-13, row["tissue"]


def test_values_that_others_computed(data):
    names = {"Skin (Dry)": "dry_skin", "Skin (Wet)": "wet_skin", "Muscle": "muscle", "Bone (Cortical)": "cortical_bone"}
    rows = [row for row in table(data, "check_published_10kHz_1MHz.csv") if row["tissue"] in names]
    assert len(rows) == 20
    for row in rows:
        tissue, frequency = TISSUES[names[row["tissue"]]], float(row["f_Hz"])
        assert tissue.permittivity(frequency) == pytest.approx(float(row["eps_r"]), rel=1e-4)
        if (row["tissue"], frequency) != ("Skin (Wet)", 2e5):  # A misprint.
            digit = 10.0 ** -len(row["sigma_S_m"].split(".")[1])
            assert tissue.conductivity(frequency) == pytest.approx(float(row["sigma_S_m"]), abs=digit)


def test_a_debye_tissue_is_a_resistor_beside_two_capacitors():
    omega, step, time = 2 * np.pi * np.geomspace(1e2, 1e8, 7), 3000, 1e-6
    branch = time / (EPSILON * step) + 1 / (1j * omega * EPSILON * step)
    expected = 0.2 + 1j * omega * EPSILON * 40 + 1 / branch
    assert Tissue(0.2, 40, [(step, time, 0)]).admittivity(omega / (2 * np.pi)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Tissue(-1), "ionic_conductivity"),
        (lambda: Tissue(1, np.nan), "limiting_permittivity"),
        (lambda: Tissue(1, 1, [(1, 1, 1)]), "dispersions"),
        (lambda: Tissue(1, 1, [1, 2]), "dispersions"),
        (lambda: TISSUES["fat"].admittivity([1e3, 0]), "frequency"),
        (lambda: TISSUES["fat"].admittivity(np.nan), "frequency"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
