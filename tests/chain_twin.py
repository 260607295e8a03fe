"""The watch paper's formulas as printed, in NumPy and in nested quadrature. They share no code with eitcore."""

import numpy as np
from scipy.integrate import quad
from scipy.special import i0e, i1e, jv, k0, k1


def printed_mode(omega, radius, artery):
    """K, G, g and Λ by the quadratic of section 4.3."""
    nu, mass = artery.poisson_ratio, artery.wall_density * artery.wall_thickness / (artery.blood_density * radius)
    argument = 1j**1.5 * radius * np.sqrt(artery.blood_density * omega / artery.viscosity)
    g = 2 * jv(1, argument) / (argument * jv(0, argument))
    a, b, c = (g - 1) * (nu**2 - 1), mass * (g - 1) + (2 * nu - 0.5) * g - 2, 2 * mass + g
    first, second = ((-b + sign * np.sqrt(b * b - 4 * a * c)) / (2 * a) for sign in (1, -1))
    z = np.where(abs(first) > abs(second), first, second)
    wavenumber = omega * np.sqrt(
        z * artery.blood_density * radius * (1 - nu**2) / (artery.youngs_modulus * artery.wall_thickness)
    )
    return wavenumber, (2 + z * (2 * nu - 1)) / (z * (2 * nu - g)), g, argument


def maxwell_fricke(shear, blood):
    stress = abs(shear)
    stretch = 1 + blood.deformation * blood.cell_radius / (4 * blood.membrane_modulus) * stress
    cosine = blood.axis_ratio / (stretch * stretch * stretch)
    sine = np.sqrt(1 - cosine * cosine)
    shape = (np.arccos(cosine) - sine * cosine) * cosine / (sine * sine * sine)
    root = blood.orientation * blood.orientation_rate * np.sqrt(stress)
    aligned = root / (1 + root)
    factor = (2 + aligned) / 3 * 2 / (2 - shape) + (1 - aligned) / (3 * shape)
    return blood.plasma_conductivity * (1 - blood.hematocrit) / (1 + (factor - 1) * blood.hematocrit)


def fitted_resistance(wrist, radii, conductivities):
    """A polynomial in radius and conductivity through 25 exact values, so that the twin need not solve the wrist."""
    nodes = np.polynomial.chebyshev.chebpts1(5)
    (radius, radius_span), (blood, blood_span) = ((np.mean(ends), np.ptp(ends) / 2) for ends in (radii, conductivities))
    inverse = np.linalg.inv(np.vander(nodes, increasing=True))
    powers = inverse @ wrist.resistance(radius + radius_span * nodes[:, None], blood + blood_span * nodes) @ inverse.T
    return lambda a, s: np.polynomial.polynomial.polyval2d((a - radius) / radius_span, (s - blood) / blood_span, powers)


def numpy_chain(pressures, periods, chain, resistance, radii=24, stations=6):
    """Pressure, velocity, radius, conductivity and resistance, each (beats, T), in an artery without reflections."""
    artery, length, samples = chain.arteries, chain.segment_length, pressures.shape[1]
    orders, nu, density = np.arange(1, chain.harmonics + 1), artery.poisson_ratio, artery.blood_density
    transform = np.fft.rfft(pressures) / samples
    mean, amplitudes, omega = transform[:, :1].real, 2 * transform[:, orders], 2 * np.pi / periods[:, None] * orders
    a = artery.radius + (mean - artery.reference_pressure) * artery.radius**2 * (1 - nu**2) / (
        artery.wall_thickness * artery.youngs_modulus
    )
    wavenumber, elasticity, g, argument = printed_mode(omega, a, artery)
    turns = np.exp(2j * np.pi * np.outer(orders, np.arange(samples)) / samples)
    core, averaged = (
        wavenumber / (density * omega),
        amplitudes * (1 - np.exp(-1j * wavenumber * length)) / (1j * wavenumber * length),
    )
    z = artery.youngs_modulus / (1 - nu**2) * artery.wall_thickness * wavenumber**2 / (density * a * omega**2)
    radial = (g + nu * z * (g - 1)) / (z * (g - 2 * nu))
    pressure = mean - artery.wall_shear_stress * length / a + (averaged @ turns).real
    velocity = (
        artery.wall_shear_stress * a / (4 * artery.viscosity) + (core * (1 - elasticity * g) * averaged @ turns).real
    )
    radius = a + (a * wavenumber * core / omega * radial * averaged @ turns).real

    (r, ring_weights), (x, station_weights) = (np.polynomial.legendre.leggauss(count) for count in (radii, stations))
    r, x, terms = (r + 1) / 2, (x + 1) / 2, np.arange(1, 40)
    series = np.cumprod(-(argument[..., None] ** 2) / (4 * terms * (terms + 1)), axis=-1)  # Quicker than jv.
    bessel = argument[..., None] / 2 * (r + series @ r ** (2 * terms[:, None] + 1))
    wall = artery.viscosity * core * amplitudes * argument * elasticity / (a * jv(0, argument))
    fields = (wall[..., None] * np.exp(-1j * wavenumber[..., None] * length * x))[..., None] * bessel[:, :, None]
    fields = fields.reshape(len(a), len(orders), -1)
    shear = np.hstack([turns.real.T, -turns.imag.T]) @ np.concatenate([fields.real, fields.imag], axis=1)
    shear -= artery.wall_shear_stress * np.tile(r, stations)
    conductivity = maxwell_fricke(shear, chain.blood) @ np.outer(station_weights / 2, ring_weights * r).ravel()
    return pressure, velocity, radius, conductivity, resistance(radius, conductivity)


def printed_artery_term(wrist, radius, blood, tolerance=1e-4):
    """Eqs. 34, 36 and 37 by nested adaptive quadrature, which is the paper's method."""
    from math import cos, exp, hypot, pi

    skin, fat, muscle = wrist.skin_conductivity, wrist.fat_conductivity, wrist.muscle_conductivity
    upper, lower, s1, d2, h = (
        (skin - fat) / (skin + fat),
        (fat - muscle) / (fat + muscle),
        wrist.skin_thickness,
        wrist.fat_thickness,
        wrist.depth,
    )

    def determinant(u):
        return 1 + upper * lower * exp(-2 * u * d2) - (lower * exp(-2 * u * d2) + upper) * exp(-2 * u * s1)

    def through(beta, wavenumber):
        u = hypot(beta, wavenumber)
        return exp(-u * h) * cos(beta * wrist.offset) / (u * determinant(u))

    def back(beta, wavenumber):
        u = hypot(beta, wavenumber)
        mirrored = (
            exp(-2 * u * h)
            + upper * lower * exp(2 * u * (d2 - h))
            - lower * exp(2 * u * (d2 + s1 - h))
            - upper * exp(2 * u * (s1 - h))
        )
        return mirrored / (u * determinant(u))

    def outer(wavenumber):
        source, image = (
            quad(each, 0, 12 / (h - s1 - d2), (wavenumber,), epsabs=0, epsrel=tolerance, limit=200)[0]
            for each in (through, back)
        )
        x = wavenumber * radius
        spectrum = source**2 / (k0(x) + muscle * i0e(x) * k1(x) / (blood * i1e(x)) + image)
        return spectrum * (cos(wavenumber * wrist.outer_gap) - cos(wavenumber * (wrist.outer_gap + wrist.inner_gap)))

    integral = quad(outer, 0, 10 / (h - radius), epsabs=0, epsrel=tolerance, limit=200)[0]
    return -4 * (1 - upper**2) * (1 - lower) ** 2 / (pi**2 * skin) * integral


def made_up_beats(count, samples=100, seed=0):
    """Pressures in Pa and periods in s."""
    random, phase = np.random.default_rng(seed), 2 * np.pi * np.arange(samples) / samples
    shape = np.exp(6 * (np.cos(phase - 1.2) - 1)) + 0.4 * np.exp(2 * (np.cos(phase - 3) - 1))
    return 133.322 * (random.uniform(65, 85, (count, 1)) + random.uniform(30, 50, (count, 1)) * shape), random.uniform(
        0.6, 1.1, count
    )
