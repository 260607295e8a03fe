"""Electrical impedance tomography and the biophysics of bioimpedance wearables."""

from eitcore._version import __version__
from eitcore.errors import EitcoreError, EitcoreWarning, FileError, InputError, MeshError, MissingExtraError
from eitcore.extruding import extrude_mesh
from eitcore.io import read
from eitcore.mesh import Mesh
from eitcore.meshing import RING_SIZES, disc_mesh, outline_mesh, rectangle_mesh, ring_mesh
from eitcore.protocol import Protocol
from eitcore.raster import Raster
from eitcore.recording import Recording
from eitcore.slicing import Slice
from eitcore.tissues import TISSUES, Tissue

__all__ = [
    "RING_SIZES",
    "TISSUES",
    "EitcoreError",
    "EitcoreWarning",
    "FileError",
    "InputError",
    "Mesh",
    "MeshError",
    "MissingExtraError",
    "Protocol",
    "Raster",
    "Recording",
    "Slice",
    "Tissue",
    "__version__",
    "disc_mesh",
    "extrude_mesh",
    "outline_mesh",
    "read",
    "rectangle_mesh",
    "ring_mesh",
]
