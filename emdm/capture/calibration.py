"""From a camera's colour matrices and as-shot white to what developing needs."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture.capture import Metadata, Triple
from emdm.color.spaces import COLOR_SPACES, D50, D65, Chromaticity, adaptation, xyz
from emdm.color.temperature import blend, light_of, nearest_black_body, temperature, tint_of

_DOUBTFUL_TINTS = 0.02, 0.03  # lamps and skies stay below the first
_MOST_GAIN = 1000.0


def balance_of(neutral: ArrayLike) -> Triple | None:
    """The multipliers, with green = 1, that make that camera colour grey. None if there are no sensible ones."""
    with np.errstate(all="ignore"):
        red, green, blue = np.asarray(neutral, float)
        gains = float(green / red), 1.0, float(green / blue)
    return gains if all(1 / _MOST_GAIN < gain < _MOST_GAIN for gain in gains) else None


def is_usable(xyz_to_camera: NDArray) -> bool:
    """Files without a matrix often hold zeros in its place."""
    if not 1e-6 < np.abs(xyz_to_camera).max() < 1e6 or np.linalg.cond(xyz_to_camera) > 1e4:
        return False
    return balance_of(xyz_to_camera @ xyz(D65)) is not None


def calibrated(
    metadata: Metadata, matrices: dict[float, NDArray], neutral: ArrayLike | None, *, adapt: bool
) -> Metadata:
    """The metadata with its colour filled in, from XYZ-to-camera matrices by temperature and the as-shot neutral.

    With `adapt`, the matrix is taken to hold under the as-shot light, and the result is adapted from that light, as in
    the DNG specification. Without, the white balance is left to bring other lights to daylight, as in LibRaw.
    So it is too where a lone matrix makes the white greener or pinker than any light: such a matrix is a stand-in that
    does not know the sensor's gains, and the white that it gives means nothing.
    """
    balance = None if neutral is None else balance_of(neutral)
    if not matrices:
        return replace(metadata, balance=balance)
    light, matrix = xyz(D65), blend(matrices, xyz(D65))
    if balance:
        for _ in range(8):  # the light depends on the matrix, and the matrix on the light
            light = np.linalg.pinv(matrix) @ (1 / np.array(balance))
            previous, matrix = matrix, blend(matrices, light)
            if (matrix == previous).all():
                break
    if not is_usable(matrix):
        return replace(metadata, balance=balance)
    kelvin = temperature(light) if balance else None
    to_xyz = _to_xyz(matrix, D65)
    if adapt and kelvin:
        trust = 1.0 if len(matrices) > 1 else np.interp(nearest_black_body(light)[1], _DOUBTFUL_TINTS, (1, 0))
        to_xyz += trust * (_to_xyz(matrix, _chromaticity(light)) - to_xyz)
    metadata = replace(metadata, balance=balance, matrices=matrices if adapt else {})
    return replace(metadata, xyz_to_camera=matrix, camera_to_xyz=to_xyz, temperature=kelvin)


def relit(metadata: Metadata, balance: NDArray) -> Metadata:
    """With the matrices for the light that has that white balance. A maker's file has one for every light."""
    if not metadata.matrices:
        return metadata
    lit = calibrated(metadata, metadata.matrices, 1 / balance, adapt=True)
    return replace(metadata, xyz_to_camera=lit.xyz_to_camera, camera_to_xyz=lit.camera_to_xyz)


def balance_for(metadata: Metadata, kelvin: float, tint: float) -> Triple | None:
    """The multipliers that make that light white. A file with no matrix is taken for linear sRGB."""
    light = light_of(kelvin, tint)
    matrix = blend(metadata.matrices, light) if metadata.matrices else metadata.xyz_to_camera
    neutral = (np.linalg.inv(COLOR_SPACES["srgb"].to_xyz()) if matrix is None else matrix) @ light
    if is_balanced(metadata):
        neutral = neutral / (matrix @ (light_of(metadata.temperature) if metadata.temperature else light_of(5500, 10)))
    return balance_of(neutral.round(7))


def is_balanced(metadata: Metadata) -> bool:
    """Whether the camera or LibRaw has balanced the samples already: for its temperature, or else for daylight."""
    return metadata.container == "raw" and metadata.balance == (1, 1, 1) and metadata.xyz_to_camera is not None


def as_shot_tint(metadata: Metadata) -> float | None:
    """What goes with its temperature, for `balance_for` to give its balance back."""
    if not metadata.temperature or metadata.xyz_to_camera is None or not metadata.balance:
        return None
    light = np.linalg.solve(metadata.xyz_to_camera, 1 / np.array(metadata.balance))
    return 0.0 if is_balanced(metadata) else tint_of(light, metadata.temperature)


def _to_xyz(xyz_to_camera: NDArray, white: Chromaticity) -> NDArray:
    """From camera colours that are balanced for that white to XYZ under D50."""
    return adaptation(white, D50) @ np.linalg.inv(xyz_to_camera) * (xyz_to_camera @ xyz(white))


def _chromaticity(light: NDArray) -> Chromaticity:
    return light[0] / light.sum(), light[1] / light.sum()
