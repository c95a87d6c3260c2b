"""A DNG's account of its colours: matrices for up to three lights, the as-shot white, and a profile."""

from dataclasses import replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.capture import calibration
from emdm.capture.capture import Metadata
from emdm.capture.profile import HueTable, Profile
from emdm.color.spaces import D50, D65, xyz
from emdm.color.temperature import DAYLIGHT, ILLUMINANTS, blend
from emdm.formats import exif
from emdm.formats.tiff import Directory, Tags

_ANALOG_BALANCE, _NEUTRAL, _WHITE_XY, _BASELINE_EXPOSURE, _EXPOSURE_OFFSET = 50727, 50728, 50729, 50730, 51109
_SIGNATURES = 50931, 50932  # of the camera's calibration, and of the profile that it is meant for

# Each of these has a tag for the first, the second and the third light.
_ILLUMINANTS, _MATRICES, _CALIBRATIONS = (50778, 50779, 52529), (50721, 50722, 52531), (50723, 50724, 52530)
_FORWARD_MATRICES, _HUE_TABLES = (50964, 50965, 52532), (50938, 50939, 52537)

_HUE_SHAPE, _HUE_ENCODING, _LOOK_SHAPE, _LOOK_TABLE, _LOOK_ENCODING = 50937, 51107, 50981, 50982, 51108
_TONE_CURVE, _BLACK_RENDER, _PROFILE_NAME, _EMBED_POLICY, _COPYRIGHT = 50940, 51110, 50936, 50941, 50942

_COLOR_TAGS = (
    *(code for codes in (_ILLUMINANTS, _MATRICES, _CALIBRATIONS, _FORWARD_MATRICES) for code in codes[:2]),
    *(*_SIGNATURES, _ANALOG_BALANCE, _BASELINE_EXPOSURE, exif.UNIQUE_MODEL),
)
_PROFILE_TAGS = (
    *(_HUE_SHAPE, *_HUE_TABLES[:2], _HUE_ENCODING, _LOOK_SHAPE, _LOOK_TABLE, _LOOK_ENCODING),
    *(_TONE_CURVE, _BLACK_RENDER, _EXPOSURE_OFFSET, _PROFILE_NAME, _EMBED_POLICY, _COPYRIGHT),
)
_MOST_STOPS = 16


def colored(metadata: Metadata, first: Directory) -> Metadata:
    """ForwardMatrix is left to the profile: it is made to go with the hue tables, and looks pale without them."""
    tags = first.tags([*_ILLUMINANTS, *_MATRICES, *_CALIBRATIONS, *_SIGNATURES, _ANALOG_BALANCE, _NEUTRAL, _WHITE_XY])
    analog = _array(tags, _ANALOG_BALANCE, 3, 1)
    signatures = {tags[code].text if code in tags else "" for code in _SIGNATURES}
    matrices: dict[float, NDArray] = {}
    for kelvin, color, own in zip(_kelvins(tags), _MATRICES, _CALIBRATIONS, strict=True):
        if (matrix := _array(tags, color, 3, 3)) is None:
            continue
        if len(signatures) == 1 and (unit := _array(tags, own, 3, 3)) is not None:
            matrix = unit @ matrix
        matrix = matrix if analog is None else analog * matrix
        if calibration.is_usable(matrix):
            matrices.setdefault(kelvin, matrix)
    neutral = _array(tags, _NEUTRAL, 3)
    if neutral is None and matrices and (white := _array(tags, _WHITE_XY, 2)) is not None and white.min() > 0:
        light = xyz((white[0], white[1]))
        neutral = blend(matrices, light) @ light
    metadata = replace(metadata, color_tags=first.tags(_COLOR_TAGS) if matrices else {})
    return calibration.calibrated(metadata, matrices, neutral, adapt=True)


def baseline_exposure(first: Directory) -> float | None:
    """0/0 stands for "unknown" in some files."""
    tags = first.tags([_BASELINE_EXPOSURE, _EXPOSURE_OFFSET])
    stops = [tag.numbers[0] for tag in tags.values() if tuple(tag.value) != (0, 0)]
    return float(sum(stops)) if stops and abs(sum(stops)) <= _MOST_STOPS else None


def profile(metadata: Metadata, first: Directory) -> Profile:
    tags = first.tags([*_PROFILE_TAGS, *_ILLUMINANTS, *_FORWARD_MATRICES, _HUE_TABLES[2]])
    light = xyz(D65)
    if metadata.balance and metadata.xyz_to_camera is not None:
        light = np.linalg.solve(metadata.xyz_to_camera, 1 / np.array(metadata.balance))

    def blended(arrays: list[NDArray | None]) -> NDArray | None:
        pairs = reversed(list(zip(_kelvins(tags), arrays, strict=True)))  # of two for one light, the first counts
        known = {kelvin: array for kelvin, array in pairs if array is not None}
        return blend(known, light) if known else None

    def table(shifts: NDArray | None, encoding: int) -> HueTable | None:
        return None if shifts is None else HueTable(shifts.astype(np.float32), _is_set(tags, encoding))

    return Profile(
        forward_matrix=blended([_forward_matrix(tags, code) for code in _FORWARD_MATRICES]),
        hue_table=table(blended([_shifts(tags, _HUE_SHAPE, code) for code in _HUE_TABLES]), _HUE_ENCODING),
        look_table=table(_shifts(tags, _LOOK_SHAPE, _LOOK_TABLE), _LOOK_ENCODING),
        tone_curve=_tone_curve(tags),
        deepen_black=not _is_set(tags, _BLACK_RENDER),
        tags={code: tags[code] for code in _PROFILE_TAGS if code in tags},
    )


def _array(tags: Tags, code: int, *shape: int) -> NDArray | None:
    """Files often hold zeros in the place of what they do not know."""
    numbers = np.array(tags[code].numbers if code in tags else (), float)
    return numbers.reshape(shape) if numbers.size == prod(shape) and 0 < np.abs(numbers).sum() < 1e30 else None


def _is_set(tags: Tags, code: int) -> bool:
    return code in tags and tags[code].numbers[0] == 1


def _kelvins(tags: Tags) -> list[float]:
    sources = (tags[code].numbers[0] if code in tags else 0 for code in _ILLUMINANTS)
    return [ILLUMINANTS.get(source, DAYLIGHT) for source in sources]


def _forward_matrix(tags: Tags, code: int) -> NDArray | None:
    """Scaled so that the camera's white is exactly D50."""
    matrix = _array(tags, code, 3, 3)
    if matrix is None or matrix.sum(axis=1).min() <= 0 or np.linalg.cond(matrix) > 1e4:
        return None
    return matrix * (xyz(D50) / matrix.sum(axis=1))[:, None]


def _shifts(tags: Tags, shape_code: int, code: int) -> NDArray | None:
    shape = _array(tags, shape_code, 3)
    if shape is None and (shape := _array(tags, shape_code, 2)) is None:  # the oldest tables do not depend on value
        return None
    hues, saturations, values = (*map(int, shape), 1)[:3]
    if hues < 1 or saturations < 2:
        return None
    if (shifts := _array(tags, code, max(values, 1), hues, saturations, 3)) is not None:
        return shifts
    if (shifts := _array(tags, code, max(values, 1), hues, saturations - 1, 3)) is not None:  # grey may be left out
        return np.concatenate([shifts[:, :, :1] * (1, 1, 0) + (0, 0, 1), shifts], axis=2)
    return None


def _tone_curve(tags: Tags) -> NDArray | None:
    points = _array(tags, _TONE_CURVE, len(tags[_TONE_CURVE].numbers) // 2, 2) if _TONE_CURVE in tags else None
    if points is None or len(points) < 2 or (np.diff(points[:, 0]) <= 0).any():
        return None
    return points if 0 <= points.min() <= points.max() <= 1 else None
