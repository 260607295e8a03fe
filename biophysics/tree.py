"""Branching arteries as transmission lines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.biophysics import _parameters
from eitcore.biophysics._periodic import checked_period, spectrum
from eitcore.biophysics.artery import Artery, inflated, warn_of_mmhg
from eitcore.biophysics.outlets import Matched, Outlet, StructuredTree
from eitcore.biophysics.wave import Wave
from eitcore.errors import InputError

_MOST_STEPS = 200


@dataclass(frozen=True)
class Tree:
    """An artery that ends in an outlet or in any number of further trees.

    Pressure is continuous and flow is conserved at every junction, with all reflections.
    """

    artery: Artery
    outlet: "Outlet | Sequence[Tree]" = field(default_factory=Matched)
    name: str = "artery"

    def __post_init__(self) -> None:
        _checks.instance("artery", self.artery, Artery)
        if not isinstance(self.outlet, Outlet):
            if not (
                isinstance(self.outlet, Sequence)
                and self.outlet
                and all(isinstance(each, Tree) for each in self.outlet)
            ):
                raise InputError("outlet must be Matched(), Windkessel(...), StructuredTree(...) or a list of Tree")
            object.__setattr__(self, "outlet", tuple(self.outlet))

    @property
    def arteries(self) -> dict[str, Artery]:
        """Every artery by its name, parents first."""
        return {tree.name: tree.artery for tree in self._flatten()[0]}

    def drive(
        self,
        period: float,
        *,
        pressure: ArrayLike | None = None,
        flow: ArrayLike | None = None,
        mean_pressure: float | None = None,
        harmonics: int | None = None,
    ) -> dict[str, Wave]:
        """The wave in every artery, by its name, for a periodic pressure or flow at the inlet.

        Parameters
        ----------
        period : in s.
        pressure, flow : one of them, in Pa or m³/s, evenly sampled over one period without its end.
        mean_pressure : at the inlet, in Pa, for a flow drive without any Windkessel, where nothing else
            sets it; 85 mmHg unless given. The outlets then share the mean flow as their wall shear stresses do.
        harmonics : how many to keep; all by default.
        """
        name, signal = ("flow", flow) if pressure is None else ("pressure", pressure)
        if (pressure is None) == (flow is None):
            raise InputError("give either pressure or flow at the inlet")
        mean, amplitudes = spectrum(checked_period(name, signal), harmonics)
        return self._waves(_checks.positive("period", period), float(mean), amplitudes, name == "flow", mean_pressure)

    def _waves(
        self, period: float, mean: float, amplitudes: Array, is_flow: bool = False, level: float | None = None
    ) -> dict[str, Wave]:
        trees, parents = self._flatten()
        arteries, steady = _steady_state(trees, parents, mean, is_flow, level)
        omegas = 2 * np.pi / period * np.arange(1, len(amplitudes) + 1)
        modes = [artery._modes(omegas) for artery in arteries]
        loads, reflections, echoes = np.zeros((3, len(trees) + 1, len(omegas)), complex)  # Row -1 is the inlet.
        for index in reversed(range(len(trees))):
            outlet, own = trees[index].outlet, modes[index].admittance
            if isinstance(outlet, Outlet):
                loads[index] = outlet._admittance(arteries[index], omegas)
            reflections[index] = (own - loads[index]) / (own + loads[index])
            echoes[index] = reflections[index] * np.exp(-2j * modes[index].wavenumber * arteries[index].length)
            loads[parents[index]] += own * (1 - echoes[index]) / (1 + echoes[index])
        waves: list[Wave] = []
        for index, parent in enumerate(parents):
            if parent < 0:
                inlet = amplitudes / loads[-1] if is_flow else amplitudes
            else:
                inlet = waves[parent]._amplitudes(arteries[parent].length, +1)
            waves.append(
                Wave(
                    arteries[index],
                    period,
                    modes[index],
                    steady[index],
                    inlet / (1 + echoes[index]),
                    reflections[index],
                )
            )
        return {tree.name: wave for tree, wave in zip(trees, waves, strict=True)}

    def _flatten(self) -> tuple[list["Tree"], list[int]]:
        """All subtrees, parents first, and the index of each one's parent."""
        trees, parents, names = [self], [-1], set()
        for index, tree in enumerate(trees):
            if tree.name in names:
                raise InputError(f"two arteries have the name {tree.name!r}. Give each Tree its own name")
            names.add(tree.name)
            for daughter in tree._daughters():
                trees.append(daughter)
                parents.append(index)
        return trees, parents

    def _daughters(self) -> Iterator["Tree"]:
        return iter(() if isinstance(self.outlet, Outlet) else self.outlet)

    def _with(self, name: str, artery: Artery) -> "Tree":
        """The same tree with one artery exchanged."""
        if self.name == name:
            return replace(self, artery=artery)
        return replace(self, outlet=[daughter._with(name, artery) for daughter in self._daughters()] or self.outlet)


def arm_tree(outlet: Outlet | None = None) -> Tree:
    """The watch paper's arm (Table 1): "brachial", "radial", "ulnar", "interosseous" and "distal ulnar".

    The three ends have `outlet`, by default the paper's `StructuredTree`. The two ulnar ends share, at
    equal wall shear stress, the steady flow that gives the brachial artery the table's 0.42 Pa.
    """
    radial, outlet = Artery(), StructuredTree() if outlet is None else outlet
    brachial = Artery(radius=2.15e-3, wall_thickness=0.29e-3, length=0.2509 / 4, wall_shear_stress=0.42)
    ends = {"interosseous": (0.91e-3 * 1.22 / 1.5, 0.079), "distal ulnar": (1.07e-3, 0.171)}
    spare = brachial.wall_shear_stress * brachial.radius**3 - radial.wall_shear_stress * radial.radius**3
    shear = spare / sum(radius**3 for radius, _ in ends.values())

    def vessel(radius: float, length: float) -> Artery:
        wall = radial.wall_thickness * radius / radial.radius
        return Artery(radius=radius, wall_thickness=wall, length=length, wall_shear_stress=shear)

    ulnar = Tree(vessel(1.07e-3, 0.067), [Tree(vessel(*size), outlet, name) for name, size in ends.items()], "ulnar")
    return Tree(brachial, [Tree(radial, outlet, "radial"), ulnar], "brachial")


def _steady_state(
    trees: list[Tree], parents: list[int], mean: float, is_flow: bool, level: float | None
) -> tuple[list[Artery], list[tuple[float, float]]]:
    """The arteries inflated by the inlet's mean pressure, and each one's mean inlet pressure and flow."""
    is_free = is_flow and not any(
        isinstance(tree.outlet, Outlet) and tree.outlet._steady(tree.artery)[0] for tree in trees
    )
    if level is not None and not is_free:
        raise InputError(
            "mean_pressure is only for a flow drive without Windkessel outlets; here it follows from the drive"
        )
    pressure = mean if not is_flow else 85 * MMHG if level is None else _checks.finite("mean_pressure", level)
    if level is not None:
        warn_of_mmhg("mean_pressure", pressure)
    for _ in range(_MOST_STEPS):  # With a Windkessel and a flow drive, radii and pressure depend on each other.
        arteries = [inflated(tree.artery, pressure) for tree in trees]
        resistances = [each._resistance for each in arteries]
        laws = np.zeros((len(trees) + 1, 2))  # Inflow = law[0] × inlet pressure + law[1]; row -1 is the inlet.
        for index in reversed(range(len(trees))):
            if isinstance(outlet := trees[index].outlet, Outlet):
                laws[index] = outlet._steady(arteries[index])
            laws[index] /= 1 + laws[index, 0] * resistances[index]
            laws[parents[index]] += laws[index]
        if not is_flow or is_free:
            break
        before, pressure = pressure, (mean - laws[0, 1]) / laws[0, 0]
        if abs(pressure - before) <= 1e-12 * abs(pressure):
            break
    else:
        raise InputError("the mean pressure and the radii do not settle. Check flow, or set reference_pressure=None")
    if is_free and len(trees) > 1 and mean:
        _parameters.refuse(laws[0, 1] == 0, "every outlet has a wall_shear_stress of 0, so none takes the mean flow")
    if is_free:
        laws[:, 1] *= mean / (laws[0, 1] or 1)
        laws[0, 1] = mean
    steady: list[tuple[float, float]] = []
    for index, parent in enumerate(parents):
        inlet = pressure if parent < 0 else steady[parent][0] - resistances[parent] * steady[parent][1]
        steady.append((float(inlet), float(laws[index] @ [inlet, 1])))
    return arteries, steady
