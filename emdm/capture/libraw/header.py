"""What LibRaw knows once it has opened a file. rawpy tells only a part of it, and that only after decoding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.capture.libraw import c_api

_XTRANS, _FIRST_BIT_MASK = 9, 1000  # values of `filters`: from 1000 up, it spells out a pattern of 8×2 sites
_UNSTATED = 0xFFFF


@dataclass(frozen=True)
class Header:
    """A number that it does not know is 0."""

    make: str
    model: str
    usual_model: str  # where one camera has several names, that by which LibRaw looks up its matrix
    lens: str
    lens_make: str
    lens_limits: tuple[float, ...]  # the shortest and longest focal length, and the widest aperture at each
    equivalent_focal_length: float
    iso: float
    exposure_time: float
    f_number: float
    focal_length: float
    timestamp: int
    frames: int
    colors: int
    filters: tuple[str, ...]  # the rows of the filter's period, from the first visible site. Empty without a mosaic
    as_shot: NDArray  # four multipliers. The first is −1 for "automatic"
    daylight: NDArray
    to_srgb: NDArray  # (3, 4), from camera colours that are balanced for daylight
    places_crop: bool  # whether the crop has an origin. Without one it is only a size, and LibRaw ignores it
    inset: tuple[int, ...] | None  # left, top, width and height of the aspect ratio that was set on the camera

    # What LibRaw would go on to do after unpacking.
    zero_is_bad: bool  # the camera marks its dead sites with 0
    black_pattern: NDArray  # what some sites' black has over the least, from the first visible site
    is_phase_one: bool  # black and the factory's calibration are still to be applied
    is_whole: bool  # False under a LibRaw whose structures are not the known ones


def read(path: str) -> Header:
    api = c_api.library()
    with c_api.opened(path) as handle:
        identity = api.libraw_get_iparams(handle).contents
        shot, lens = api.libraw_get_imgother(handle).contents, api.libraw_get_lensinfo(handle).contents
        start, inner, letters = c_api.start(handle), c_api.inner(handle), identity.letters.decode("latin-1")
        shape = (8, 2) if identity.filters >= _FIRST_BIT_MASK else (6, 6) if identity.filters == _XTRANS else (16, 16)
        sites = np.reshape([api.libraw_COLOR(handle, *site) & 3 for site in np.ndindex(shape)], shape)
        as_shot = np.array([api.libraw_get_cam_mul(handle, color) for color in range(4)])
        return Header(
            make=_text(identity.make),
            model=_text(identity.model),
            usual_model=_text(identity.usual_model),
            lens=_text(lens.model or lens.noted.model),
            lens_make=_text(lens.make),
            lens_limits=tuple(lens.limits if lens.limits[0] > 0 else lens.noted.limits),
            equivalent_focal_length=lens.equivalent_focal_length,
            iso=shot.iso,
            exposure_time=shot.exposure_time,
            f_number=shot.f_number,
            focal_length=shot.focal_length,
            timestamp=shot.timestamp,
            frames=max(identity.frames, 1),
            colors=identity.colors,
            filters=tuple("".join(letters.ljust(4, "?")[site] for site in row) for row in sites if identity.filters),
            as_shot=_multipliers(as_shot, inner, sites) if inner else as_shot,
            daylight=np.array([api.libraw_get_pre_mul(handle, color) for color in range(4)]),
            to_srgb=np.reshape([api.libraw_get_rgb_cam(handle, *at) for at in np.ndindex(3, 4)], (3, 4)),
            places_crop=_UNSTATED not in (start.crop_top, start.crop_left),
            inset=None if _UNSTATED in start.inset[:] else tuple(start.inset),
            zero_is_bad=bool(inner.zero_is_bad) if inner else identity.usual_make == b"Panasonic",
            black_pattern=_black_pattern(inner, identity.filters) if inner else np.zeros((1, 1)),
            is_whole=inner is not None,
            is_phase_one=api.libraw_unpack_function_name(handle).startswith(b"phase_one_load_raw"),
        )


def _text(field: bytes) -> str:
    return field.decode(errors="replace").strip()


def _multipliers(stated: NDArray, inner: c_api.Inner, sites: NDArray) -> NDArray:
    """Multiple exposures come already balanced, and for a custom white old Canons keep a patch of the grey card."""
    if inner.balanced:
        return np.ones(4)
    patch = np.reshape(inner.white_sample, (8, 8)).astype(float)
    if stated[0] > 0 and sites.shape == (8, 2) and patch.any():
        totals, counts = (np.bincount(np.tile(sites, 4).ravel(), weights, 4) for weights in (patch.ravel(), None))
        if totals.all():
            return counts / totals
    return stated


def _black_pattern(inner: c_api.Inner, filters: int) -> NDArray:
    """rawpy folds a Bayer sensor's 2×2 pattern into the levels of its colours, and of any other keeps the least."""
    rows, columns = inner.black_shape
    if not 1 < rows * columns <= len(inner.black_pattern) or (filters > _FIRST_BIT_MASK and max(rows, columns) <= 2):
        return np.zeros((1, 1))
    pattern = np.reshape(inner.black_pattern[: rows * columns], (rows, columns)).astype(float)
    return pattern - pattern.min()
