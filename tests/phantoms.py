"""A body with a closed form."""

from itertools import combinations

import numpy as np
from twins import box_mesh

from eitcore import Mesh
from eitcore.biophysics import Phantom


def bar(**options):
    """10 × 10 × 40 mm between two end plates: 10 mm of fat, then muscle."""
    box = box_mesh(4)
    nodes = (box.nodes - box.nodes.min(axis=0)) / np.ptp(box.nodes, axis=0) * [0.01, 0.01, 0.04]
    faces = box.elements[:, list(combinations(range(4), 3))].reshape(-1, 3)
    mesh = Mesh(nodes, box.elements, [faces[np.isclose(nodes[faces, 2], end).all(axis=1)] for end in (0, 0.04)])
    return Phantom(mesh, {"fat": mesh.centers[:, 2] < 0.01, "muscle": mesh.centers[:, 2] > 0.01}, **options)
