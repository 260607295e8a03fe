"""One frame at a time, in memory that was set aside beforehand."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import frozen
from eitcore._kernels import kernel
from eitcore._types import Array
from eitcore.inverse._channels import checked_reference
from eitcore.inverse.imager import DifferenceImager

_KINDS = {np.dtype(each) for each in (np.float32, np.float64, np.complex64, np.complex128)}


class FrameImager:
    """`imager.images` for one frame in a few µs, without allocating an array.

    Each call overwrites and returns the same (size, size) float32 image, so copy what you keep, and give each
    thread its own. The first call with a type of frame may compile.
    """

    def __init__(self, imager: DifferenceImager, reference: ArrayLike) -> None:
        _checks.instance("imager", imager, DifferenceImager)
        base, used = checked_reference(reference, imager.weights > 0), np.flatnonzero(imager.weights)
        imager._differences(base, base)
        imager._check_likeness(base)
        pixels = imager._pixel_matrix[used]
        # Re(d P) = Re d Re P - Im d Im P. Rows are taken four at a time.
        rows = np.vstack([pixels.real, -pixels.imag]) if np.iscomplexobj(pixels) else pixels
        rows = np.pad(rows, ((0, -len(rows) % 4), (0, 0)))
        gains = 1 / base[used] if imager.normalize else np.ones(len(used))
        self._imager, self._reference, self._shape = imager, base.copy(), base.shape
        self._image = np.empty((imager.image_size,) * 2, np.float32)
        channels = used, base[used].astype(complex), gains.astype(complex), np.iscomplexobj(pixels)
        self._arguments = *channels, frozen(rows), np.zeros(len(rows), np.float32), self._image.reshape(-1)

    def __call__(self, frame: ArrayLike) -> Array:
        """`frame` is (M,) in V. Anything but a NumPy array of floats is converted first, which does allocate."""
        if not (type(frame) is np.ndarray and frame.dtype in _KINDS):
            frame = _checks.numeric("frame", frame)
        if frame.shape != self._shape or not _image(frame, *self._arguments):
            self._imager._differences(
                checked_reference(frame, self._imager.weights > 0, "frame"), self._reference, True
            )
        return self._image


@kernel
def _image(
    frame: Array, used: Array, base: Array, gains: Array, is_complex: bool, rows: Array, changes: Array, out: Array
) -> bool:
    """False, with `out` unchanged, if a change is not finite."""
    for at in range(len(used)):
        change = (frame[used[at]] - base[at]) * gains[at]
        if not abs(change.real) + abs(change.imag) < 3.4e38:
            return False
        changes[at] = change.real
        if is_complex:
            changes[len(used) + at] = change.imag
    for pixel in range(len(out)):
        out[pixel] = 0
    for group in range(len(rows) // 4):
        at = 4 * group
        a, b, c, d = changes[at], changes[at + 1], changes[at + 2], changes[at + 3]
        first, second, third, fourth = rows[at], rows[at + 1], rows[at + 2], rows[at + 3]
        for pixel in range(len(out)):
            out[pixel] += a * first[pixel] + b * second[pixel] + c * third[pixel] + d * fourth[pixel]
    return True
