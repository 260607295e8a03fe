"""The soft-sphere contact law, for numbers and packs alike. After a change here, delete the kernels' caches."""

import math

from eitcore._kernels import inlined

Vector = tuple[float, float, float]


@inlined
def contact(
    overlap: float, normal: Vector, velocity: Vector, rim: Vector, stiffness: float, damping: float, friction: float
) -> tuple[Vector, Vector]:
    """The force on a sphere, and its torque over the radius.

    `normal` points at what it touches, `velocity` is relative to that, and `rim` is the radius times
    the sum of both spins. A spring and a dashpot push and never pull; the same dashpot resists
    sliding, up to Coulomb's limit.
    """
    x, y, z = normal
    closing = velocity[0] * x + velocity[1] * y + velocity[2] * z
    push = max(0.0, stiffness * overlap + damping * closing)
    slide_x = velocity[0] - closing * x + rim[1] * z - rim[2] * y
    slide_y = velocity[1] - closing * y + rim[2] * x - rim[0] * z
    slide_z = velocity[2] - closing * z + rim[0] * y - rim[1] * x
    drag = min(
        damping, friction * push / (math.sqrt(slide_x * slide_x + slide_y * slide_y + slide_z * slide_z) + 1e-300)
    )
    a, b, c = -drag * slide_x, -drag * slide_y, -drag * slide_z
    return (a - push * x, b - push * y, c - push * z), (y * c - z * b, z * a - x * c, x * b - y * a)
