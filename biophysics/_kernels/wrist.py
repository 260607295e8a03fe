"""Point electrodes on skin, fat and muscle, above a cylindrical artery (method: docs/biophysics.md).

A wrist is a row (σ skin, σ fat, σ muscle, skin thickness, fat thickness, depth, offset, outer gap,
inner gap). Fields are cosine transforms along the artery, with wavenumber λ. Across it they are
sums of plane waves with β = λ sinh t, which decay with depth at the rate u = λ cosh t.
"""

import numpy as np
from scipy.special import hankel1

from eitcore._kernels import exact_kernel
from eitcore._types import Array

_HIGHEST_ORDER = 40
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
# ∫ k(x) J₀(x) dx as the real part of ∫ k H₀ along the ray at 45°, where it decays instead of oscillating.
_RAY = np.exp(np.arange(-26, 4, 0.2) + 0.25j * np.pi)
_RAY_WEIGHTS = 0.2 * _RAY * hankel1(0, _RAY)
# Patches of the interpolation in (arcosh(cover / radius), ln σ): their widths, nodes and power coefficients.
_PATCH_WIDTHS, _PATCH_SIDE, _MOST_PATCHES = (0.25, 0.4), 5, 64
_PATCH_NODES = 0.5 * np.cos(np.pi * (np.arange(_PATCH_SIDE) + 0.5) / _PATCH_SIDE)
_TO_POWERS = np.linalg.inv(np.vander(_PATCH_NODES))


@exact_kernel
def layered_potential(wrist: Array, distance: float) -> float:
    """The surface potential of a unit current without the artery (watch paper, eq. 31)."""
    total = 0.0
    for node in range(len(_RAY)):
        resistivity = 1 / wrist[2] + 0j
        for layer in (1, 0):
            decay = np.exp(-2 * wrist[3 + layer] / distance * _RAY[node])
            scaled = resistivity * wrist[layer]
            resistivity = (scaled * (1 + decay) + 1 - decay) / (wrist[layer] * (1 + decay + scaled * (1 - decay)))
        total += (_RAY_WEIGHTS[node] * resistivity).real
    return total / (2 * np.pi * distance)


@exact_kernel
def wavenumbers(wrist: Array, radius: float, reach: float) -> tuple[Array, Array]:
    """Nodes and weights in λ for arteries up to `radius`, seen from up to `reach` away."""
    highest = 10 / (wrist[5] - radius)
    panels = max(4, int(np.ceil(highest * max(reach, 2 * np.hypot(wrist[5], wrist[6])) / 7)))
    nodes, weights = np.empty(8 * (panels + 2)), np.empty(8 * (panels + 2))
    start = 0.0
    for panel in range(panels + 2):  # The first is cut in three, for the logarithms at λ = 0.
        stop = highest / panels * (0.2 ** (2 - panel) if panel < 2 else panel - 1)
        for node in range(8):
            nodes[8 * panel + node] = start + (stop - start) * (1 + _GAUSS_NODES[node]) / 2
            weights[8 * panel + node] = (stop - start) * _GAUSS_WEIGHTS[node] / 2
        start = stop
    return nodes, weights


@exact_kernel
def plane_wave_sums(wrist: Array, wavenumber: float, y: float, incident: Array, reflected: Array) -> None:
    """Expand the layers' fields about the artery's centre, with order m scaled by (λ cover / 2)ᵐ / m!.

    `incident` (2, 2, orders) is the field of a surface source at 0 and at `y`, in cosines and sines.
    `reflected` (2 orders - 1,) is what the layers return of the artery's own multipoles.
    """
    depth, cover, orders = wrist[5], wrist[5] - wrist[3] - wrist[4], incident.shape[2]
    upper, lower = (wrist[0] - wrist[1]) / (wrist[0] + wrist[1]), (wrist[1] - wrist[2]) / (wrist[1] + wrist[2])
    across = max(abs(wrist[6]), abs(wrist[6] - y))
    step = min(0.22 * np.arctan2(depth, across), 0.6 / np.sqrt(2.0 * orders + 2 * wavenumber * cover))
    incident[:] = 0
    reflected[:] = 0
    growth, rising, weight = np.exp(step), wavenumber / 2, step / 2
    while True:  # The trapezoidal rule in t, which converges geometrically.
        falling = wavenumber**2 / (4 * rising)
        u, beta = rising + falling, rising - falling
        if u * min(depth, 2 * cover) > 24 + 4 * orders:
            return
        skin, fat, muscle = np.exp(-u * wrist[3]), np.exp(-u * wrist[4]), np.exp(-u * cover)
        echoes = weight / (1 + upper * lower * fat**2 - (lower * fat**2 + upper) * skin**2)
        back = ((skin * fat) ** 2 + upper * lower * skin**2 - upper * fat**2 - lower) * echoes * muscle**2
        through = (1 + upper) * (1 + lower) / (np.pi * wrist[0]) * echoes * skin * fat * muscle
        source, observer = through * np.exp(1j * beta * wrist[6]), through * np.exp(1j * beta * (wrist[6] - y))
        up = down = 0.5
        for m in range(len(reflected)):
            reflected[m] += back * (up + down)
            if m < orders:
                incident[0, 0, m] += source.real * (up + down)
                incident[0, 1, m] += source.imag * (up - down)
                incident[1, 0, m] += observer.real * (up + down)
                incident[1, 1, m] += observer.imag * (up - down)
            up *= rising * cover / (m + 1)
            down *= falling * cover / (m + 1)
        rising, weight = rising * growth, step


@exact_kernel
def bessel_slopes(x: Array, inner: Array, outer: Array, first_kind: Array, work: Array) -> None:
    """For ascending `x`, fill (orders, x) with x Iₘ'/Iₘ and -x Kₘ'/Kₘ, whose sum is 1/(IₘKₘ); and I₀."""
    ratio, total, tail = work[0], work[1], work[2]
    count = np.uint64(len(x))
    for at in range(count):
        ratio[at] = total[at] = tail[at] = 0
    for m in range(len(inner) + 6 + int(7 * np.sqrt(x[-1])), -1, -1):  # Iₘ₊₁/Iₘ, and Σ Iₙ/Iₘ over n > m.
        for at in range(count):
            ratio[at] = x[at] / (2 * (m + 1) + x[at] * ratio[at])
            total[at] = ratio[at] * (1 + total[at])
        if m < len(inner):
            for at in range(count):
                inner[m, at] = m + x[at] * ratio[at]
    small = np.uint64(0)
    for at in range(count):
        first_kind[at], ratio[at], total[at] = np.exp(x[at]) / (1 + 2 * total[at]), 1, 0
        small += np.uint64(x[at] < 2)

    # x K₁/K₀: from the power series of K₀ for small x, and from its continued fraction otherwise.
    harmonic = 0.0
    for k in range(1, 12):
        harmonic += 1 / k
        for at in range(small):
            ratio[at] *= x[at] * x[at] * (0.25 / (k * k))
            tail[at] += harmonic * ratio[at]
    for at in range(small):
        second_kind = tail[at] - (np.log(x[at] / 2) + np.euler_gamma) * first_kind[at]
        ratio[at] = 1 / (first_kind[at] * second_kind) - inner[0, at]
    for k in range(20, 0, -1):
        for at in range(small, count):
            total[at] = (k - 0.5) ** 2 / (2 * (k + x[at]) - total[at])
    for at in range(small, count):
        ratio[at] = x[at] + 0.5 - total[at]
    for m in range(len(outer)):
        for at in range(count):
            outer[m, at] = ratio[at] - m
            ratio[at] = 2 * (m + 1) + x[at] * x[at] / ratio[at]


@exact_kernel
def scatter(
    coupling: Array, strengths: Array, source: Array, observer: Array, first: int, work: Array, out: Array
) -> None:
    """Add observer · c to `out`, where (1 + strengths × coupling) c = strengths × source over the orders from `first`.

    The last axis of each array runs over independent systems.
    """
    u = np.uint64
    size, count, one = u(len(strengths)), len(out), u(1)
    for m in range(u(first), size):  # The system, bordered by its right-hand side and by the observer.
        for n in range(u(first), size):
            for at in range(count):
                work[m, n, at] = strengths[m, at] * coupling[m, n, at] + (m == n)
        for at in range(count):
            work[m, size, at], work[size, m, at] = strengths[m, at] * source[m, at], observer[m, at]
    for at in range(count):
        work[size, size, at] = 0
    for m in range(u(first), size):  # Its symmetric form is definite, so no pivoting is needed.
        for at in range(count):
            work[m, m, at] = 1 / work[m, m, at]
        for row in range(m + one, size + one):
            for at in range(count):
                work[row, m, at] *= work[m, m, at]
            for n in range(m + one, size + one):
                for at in range(count):
                    work[row, n, at] -= work[row, m, at] * work[m, n, at]
    for at in range(count):
        out[at] -= work[size, size, at]


@exact_kernel
def layer_tables(wrist: Array, y: float, nodes: Array, incident: Array, coupling: Array) -> None:
    """Fill `incident` (2, 2, orders, nodes), and the (2, orders, orders, nodes) coupling of cosines and of sines."""
    cover, orders = wrist[5] - wrist[3] - wrist[4], coupling.shape[1]
    sums, reflected = np.empty((2, 2, orders)), np.empty(2 * orders - 1)
    factorials, powers = np.ones(2 * orders), np.ones(orders)
    for m in range(1, 2 * orders):
        factorials[m] = m * factorials[m - 1]
    for node in range(len(nodes)):
        plane_wave_sums(wrist, nodes[node], y, sums, reflected)
        for m in range(1, orders):
            powers[m] = powers[m - 1] * (nodes[node] * cover / 2) ** 2
        for m in range(orders):
            for kind in range(4):
                incident[kind // 2, kind % 2, m, node] = sums[kind // 2, kind % 2, m]
            for n in range(orders):  # Orders ±n both feed order m.
                scale = 0.5 / (factorials[m] * factorials[n])
                same = reflected[m + n] * factorials[m + n]
                opposite = reflected[abs(m - n)] * factorials[abs(m - n)] * powers[min(m, n)]
                coupling[0, m, n, node], coupling[1, m, n, node] = scale * (same + opposite), scale * (same - opposite)


@exact_kernel
def artery_spectra(wrist: Array, published: bool, y: float, nodes: Array, radii: Array, conductivities: Array) -> Array:
    """(arteries, nodes) such that ∫ spectrum × cos λz dλ is the artery's potential at (y, z) for 1 A at (0, 0)."""
    muscle, cover, count = wrist[2], wrist[5] - wrist[3] - wrist[4], len(nodes)
    # Each order gains a factor of exp(-2 arcosh(cover / radius)); aim at eight digits.
    orders = 1 if published else int(min(_HIGHEST_ORDER, 2 + 9.2 / np.arccosh(cover / radii.max())))
    incident, coupling = np.empty((2, 2, orders, count)), np.empty((2, orders, orders, count))
    layer_tables(wrist, y, nodes, incident, coupling)
    tables, work = np.empty((4, orders, count)), np.empty((orders + 1, orders + 1, count))
    inner, outer, sizes, strengths = tables[0], tables[1], tables[2], tables[3]
    x, scratch, out = np.empty(count), np.empty((3, count)), np.zeros((len(radii), count))
    for artery in range(len(radii)):
        blood, radius = conductivities[artery], radii[artery]
        if not artery or radius != radii[artery - 1]:
            for at in range(count):
                x[at] = nodes[at] * radius
            bessel_slopes(x, inner, outer, sizes[0], scratch)
            for m in range(1, orders):  # Iₘ(x), scaled as the expansions are.
                for at in range(count):
                    sizes[m, at] = sizes[m - 1, at] * (2 * m * radius / cover) / (inner[m, at] + m)
        if published:  # Eqs. 34 and 36, whose (1 - Γ₂)/(1 + Γ₂) is σ muscle / σ fat.
            for at in range(count):
                second_kind = 1 / (sizes[0, at] * (inner[0, at] + outer[0, at]))
                wire = second_kind * (1 + muscle * outer[0, at] / (blood * inner[0, at])) + coupling[0, 0, 0, at]
                out[artery, at] = muscle / wrist[1] * incident[0, 0, 0, at] * incident[1, 0, 0, at] / wire
        else:
            for m in range(orders):
                for at in range(count):
                    i, k = inner[m, at], outer[m, at]
                    response = (blood - muscle) * i * (i + k) / (blood * i + muscle * k)
                    strengths[m, at] = (2 if m else 1) * sizes[m, at] ** 2 * response
            for kind in range(2 if wrist[6] else 1):  # Straight above the artery, a source excites no sines.
                scatter(coupling[kind], strengths, incident[0, kind], incident[1, kind], kind, work, out[artery])
        for at in range(count):
            out[artery, at] *= -2 * muscle
    return out


@exact_kernel
def artery_terms(wrist: Array, published: bool, radii: Array, conductivities: Array) -> Array:
    """What each artery adds to the four-electrode resistance (eq. 37)."""
    near, far = wrist[7], wrist[7] + wrist[8]
    nodes, weights = wavenumbers(wrist, radii.max(), far)
    spectra, out = artery_spectra(wrist, published, 0.0, nodes, radii, conductivities), np.zeros(len(radii))
    for node in range(len(nodes)):
        weight = 2 * weights[node] * (np.cos(nodes[node] * near) - np.cos(nodes[node] * far))
        for artery in range(len(radii)):
            out[artery] += weight * spectra[artery, node]
    return out


@exact_kernel
def fit_patch(wrist: Array, published: bool, row: int, column: int, out: Array) -> None:
    """Fill `out` with the power coefficients of the artery's term over one patch."""
    radii, conductivities = np.empty(out.size), np.empty(out.size)
    for node in range(out.size):
        i, j = divmod(node, _PATCH_SIDE)
        radii[node] = (wrist[5] - wrist[3] - wrist[4]) / np.cosh((row + 0.5 + _PATCH_NODES[i]) * _PATCH_WIDTHS[0])
        conductivities[node] = np.exp((column + 0.5 + _PATCH_NODES[j]) * _PATCH_WIDTHS[1])
    terms = artery_terms(wrist, published, radii, conductivities)
    for entry in range(out.size):
        p, q = divmod(entry, _PATCH_SIDE)
        out[p, q] = 0
        for node in range(out.size):
            out[p, q] += _TO_POWERS[p, node // _PATCH_SIDE] * _TO_POWERS[q, node % _PATCH_SIDE] * terms[node]


@exact_kernel
def resistances(wrists: Array, published: bool, radii: Array, conductivities: Array, out: Array) -> None:
    """Fill `out` (beats, samples) with the resistance, by interpolation on a fixed grid of patches.

    A patch depends on the wrist alone, so no value depends on which beats are computed together.
    """
    patches = np.empty((_MOST_PATCHES, _PATCH_SIDE, _PATCH_SIDE))
    rows, columns = np.empty(_MOST_PATCHES, np.int64), np.empty(_MOST_PATCHES, np.int64)
    without_artery = 0.0
    for beat in range(len(out)):
        wrist, is_new = wrists[beat], beat == 0
        for index in range(len(wrist)):
            is_new |= wrist[index] != wrists[beat - 1, index]
        if is_new:
            rows[:] = -1
            without_artery = 2 * (layered_potential(wrist, wrist[7]) - layered_potential(wrist, wrist[7] + wrist[8]))
        for sample in range(out.shape[1]):
            ratio = (wrist[5] - wrist[3] - wrist[4]) / radii[beat, sample]
            x = np.log(ratio + np.sqrt(ratio * ratio - 1)) / _PATCH_WIDTHS[0]
            y = np.log(conductivities[beat, sample]) / _PATCH_WIDTHS[1]
            row, column = int(np.floor(x)), int(np.floor(y))
            slot = row % 8 * 8 + column % 8
            if rows[slot] != row or columns[slot] != column:
                rows[slot], columns[slot] = row, column
                fit_patch(wrist, published, row, column, patches[slot])
            term = 0.0
            for p in range(_PATCH_SIDE):
                line = 0.0
                for q in range(_PATCH_SIDE):
                    line = line * (y - column - 0.5) + patches[slot, p, q]
                term = term * (x - row - 0.5) + line
            out[beat, sample] = without_artery + term
