import multiprocessing
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from chain_twin import made_up_beats, numpy_chain
from scipy import stats
from twins import error

from eitcore import InputError, MissingExtraError
from eitcore.biophysics import (
    MMHG,
    RANGES,
    Artery,
    Blood,
    Chain,
    Tree,
    Wrist,
    arm_tree,
    local_sweep,
    sample_variability,
    sobol_indices,
)
from eitcore.biophysics.signals import QUANTITIES
from eitcore.biophysics.variability import PAPER_VARIED

PRESSURES, PERIODS = made_up_beats(7)
BEAT = PRESSURES[0]


def stacked(signals):
    return np.array([getattr(signals, name) for name in QUANTITIES])


def pulse_error(ours, expected):
    """The worst error of any quantity, relative to its own swing."""
    return max(abs(a - b).max() / np.ptp(b) for a, b in zip(ours, expected, strict=True))


@pytest.mark.parametrize("samples", [99, 100])
@pytest.mark.parametrize(
    "chain",
    [
        Chain(),
        Chain(
            Artery(radius=3e-3, poisson_ratio=0.4),
            Blood(deformation=False),
            Wrist(depth=0.008, offset=0.004, model="published"),
            harmonics=40,
        ),
    ],
)
def test_against_the_numpy_twin(chain, samples):
    pressures, periods = made_up_beats(3, samples)
    ours, twin = stacked(chain.run(pressures, periods)), numpy_chain(pressures, periods, chain, chain.wrist.resistance)
    assert pulse_error(ours[:4], twin[:4]) < 1e-9
    assert pulse_error(ours[4:], twin[4:]) < 1e-4


def test_arm_against_a_fine_average_of_its_waves():
    ours, wave = Chain(arm_tree()).run(BEAT, 0.8), arm_tree().drive(0.8, pressure=BEAT, harmonics=20)["radial"]
    z, radius = 0.235 - 0.0435 * (np.arange(60)[:, None] + 0.5) / 60, wave.artery.radius
    expected = [
        wave.pressure(z, ours.times),
        wave.flow(z, ours.times) / (np.pi * radius**2),
        radius + wave.radial_displacement(z, ours.times),
    ]
    assert pulse_error(stacked(ours)[:3], np.mean(expected, axis=1)) < 1e-5
    shares = (np.arange(300) + 0.5) / 300
    local = Blood().conductivity(wave.shear_stress(radius * shares[:, None, None], z, ours.times))
    misses = (ours.conductivity - np.average(local.mean(axis=1), axis=0, weights=shares)) / np.ptp(ours.conductivity)
    assert np.sqrt(np.mean(misses**2)) < 0.003  # The accuracy that docs/biophysics.md states.
    assert abs(misses).max() < 0.02
    assert error(ours.conductivity, wave.conductivity(Blood(), ours.times, 0.235 - 0.0435)) < 1e-12
    assert ours.pressure.max() > BEAT.max() + 5 * MMHG
    assert np.corrcoef(ours.resistance, ours.pressure)[0, 1] < -0.9


@pytest.mark.parametrize("arm", [False, True])
def test_per_beat_parameters_equal_separate_chains(arm):
    def chain(artery, *rest):
        return Chain(arm_tree()._with("radial", artery) if arm else artery, *rest)

    radii, hematocrits, fats = [1e-3, 1.5e-3], [0.4, 0.5], [4e-4, 9e-4]
    together = chain(Artery()).run(
        PRESSURES[:2], PERIODS[:2], radius=radii, hematocrit=hematocrits, fat_thickness=fats, viscosity=4e-3
    )
    for beat in range(2):
        artery = Artery(radius=radii[beat], wall_thickness=radii[beat] * 0.197 / 1.22, viscosity=4e-3)
        alone = chain(artery, Blood(hematocrit=hematocrits[beat]), Wrist(fat_thickness=fats[beat])).run(
            PRESSURES[beat], PERIODS[beat]
        )
        assert pulse_error(stacked(together)[:, beat], stacked(alone)) < 1e-9


def test_shapes():
    chain = Chain()
    assert chain.run(BEAT, hematocrit=0.4).resistance.shape == (100,)
    assert chain.run(BEAT[None]).resistance.shape == chain.run(BEAT, hematocrit=[0.4]).resistance.shape == (1, 100)
    assert chain.run(BEAT, [0.5, 1.0]).times[:, 50].tolist() == [0.25, 0.5]
    assert chain.run(BEAT, 3.0, heart_rate=2.0).times[50] == 0.25
    cycled = chain.run(PRESSURES, PERIODS, count=40, chunk=17)
    assert (cycled.resistance == np.resize(chain.run(PRESSURES, PERIODS).resistance, (40, 100))).all()


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
        pool = distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    else:
        pool = (
            ThreadPoolExecutor(3)
            if request.param == "threads"
            else ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
        )
    with pool:
        yield pool


def test_the_same_seed_gives_the_same_bits_however_the_work_is_split(executor):
    whole = Chain().run(PRESSURES, count=45, vary=True, seed=3)
    for size in (1, 7):
        split = Chain().run(PRESSURES, count=45, vary=True, seed=3, chunk=size, executor=executor)
        assert (stacked(split) == stacked(whole)).all()
        assert all((split.parameters[name] == whole.parameters[name]).all() for name in PAPER_VARIED)
    assert (Chain().run(PRESSURES, vary=True, seed=4).resistance != whole.resistance[:7]).all()


def test_streaming_reads_and_holds_only_a_few_chunks(tmp_path):
    with h5py.File(tmp_path / "beats.h5", "w") as file:
        file["beats"], peaks = made_up_beats(10_000, 16)[0].astype(np.float32), []
        for count in (100, 2000, 20_000):
            tracemalloc.start()
            assert (
                sum(len(chunk.times) for chunk in Chain().stream(file["beats"], count=count, chunk=100, pending=1))
                == count
            )
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("name", PAPER_VARIED)
def test_variability_is_the_papers_rejection_sample(name):
    least, nominal, greatest = RANGES[name]
    normal = np.random.default_rng(0).normal(nominal, max(nominal - least, greatest - nominal) / 3, 40_000)
    ours = sample_variability(20_000)
    assert stats.ks_2samp(ours[name], normal[(normal >= least) & (normal <= greatest)]).statistic < 0.02
    assert least <= ours[name].min() < ours[name].max() <= greatest
    assert np.sort(abs(np.corrcoef(list(ours.values()))).ravel())[-8] < 0.03
    assert (sample_variability(5, [name], start=777)[name] == ours[name][777:782]).all()


@pytest.mark.parametrize("arteries", [Artery(), arm_tree()])
def test_a_recording_of_equal_beats_gives_the_periodic_result(arteries):
    chain, steps = Chain(arteries), []
    recorded = chain.run_recording(np.tile(BEAT, 90), 125, progress=steps.append)
    assert steps == [7500, 1500]
    inner = stacked(recorded).reshape(5, 90, 100)[:, 12:-5]  # Takes in the seam between the blocks.
    assert pulse_error(inner, stacked(chain.run(BEAT, 0.8))[:, None]) < 0.01


def test_gaps_in_a_recording_stay_gaps():
    pressure = np.tile(BEAT, 10)
    pressure[:30] = pressure[500:520] = np.nan
    assert (np.isnan(stacked(Chain().run_recording(pressure, 125))) == np.isnan(pressure)).all()


def test_local_sweep():
    sweep = local_sweep(Chain(), "hematocrit", BEAT)
    assert sweep.parameters["hematocrit"] == pytest.approx(np.linspace(0.35, 0.55, 7))
    assert (np.diff(sweep.conductivity.mean(axis=1)) < 0).all()
    assert not np.ptp(sweep.velocity, axis=0).any()


def test_sobol_indices_of_a_product():
    """Still blood conducts as plasma × f(haematocrit), whose indices are known in closed form."""
    pytest.importorskip("SALib", reason="needs the sensitivity extra")
    chain, names = (
        Chain(blood=Blood(orientation=False, deformation=False)),
        ["hematocrit", "plasma_conductivity", "radius"],
    )
    shares = (np.arange(200) + 0.5) / 200
    factors = np.array([Blood(hematocrit=0.35 + 0.2 * share).conductivity(0) for share in shares]), 1.11 + 0.48 * shares
    cell, plasma = (factor.var() / factor.mean() ** 2 for factor in factors)
    whole = cell + plasma + cell * plasma
    ours = sobol_indices(chain, PRESSURES[:, ::4], ranges=names, samples=1024)
    assert list(ours["mean"].first.values()) == pytest.approx([cell / whole, plasma / whole, 0, 0], abs=0.005)
    assert ours["mean"].total["hematocrit"] == pytest.approx(1 - plasma / whole, abs=0.005)
    assert (
        ours["mean"]
        == sobol_indices(chain, PRESSURES[:, ::4], ranges=names, samples=1024, executor=ThreadPoolExecutor(1))["mean"]
    )


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.sobol", None)
    with pytest.raises(MissingExtraError, match="pip install SALib"):
        sobol_indices(Chain(), BEAT)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: Chain().run(BEAT / MMHG), "mean pressure is .* If it is in mmHg"),
        (lambda: Chain().run_recording(BEAT / MMHG, 100), "If it is in mmHg"),
        (lambda: Chain().run_recording(BEAT, 1), "rate is 1 Hz"),
        (
            lambda: Chain().run(np.where(np.arange(7)[:, None] == 5, np.nan, PRESSURES), chunk=2),
            "beat 5: pressure must be finite",
        ),
        (lambda: Chain().run(BEAT, radius=[1e-3, 3.3e-3]), "beat 1: the artery cuts the fat layer"),
        (lambda: Chain().run(BEAT, hematocrit=[0.4, 1.2]), "hematocrit must be .* at beat 1"),
        (lambda: Chain().run(BEAT, heart_rate=70), "heart_rate must be .* beats a second"),
        (lambda: Chain().run(BEAT, 800), "period must be"),
        (lambda: Chain().run(BEAT, haematocrit=0.4), "not 'haematocrit'"),
        (lambda: Chain().run(PRESSURES, radius=[1e-3] * 2), "radius must be one number or one for each of 7"),
        (lambda: Chain().run(BEAT, radius=1e-3, vary=True), "radius is both given and varied"),
        (lambda: Chain().run(BEAT, radius=0.015, depth=0.05), "Womersley number"),
        (lambda: Chain().run(PRESSURES[None]), "pressure must have shape"),
        (lambda: Chain().run(BEAT, executor=4), "executor must be"),
        (lambda: Chain(Tree(Artery())), "site must be one of 'artery'"),
        (lambda: Chain(arm_tree(), segment_length=0.5), "segment_length must fit"),
    ],
)
def test_bad_runs_are_named(run, message):
    with pytest.raises(InputError, match=message):
        run()
