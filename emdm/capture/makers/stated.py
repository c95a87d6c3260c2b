"""The lens profile, exposure offset and aspect ratio that a maker's file states."""

import struct
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import BinaryIO, TypeVar

import numpy as np

from emdm.capture.capture import Metadata
from emdm.capture.layout import inset_crop
from emdm.capture.lens import LensProfile, Radial
from emdm.capture.makers import containers
from emdm.errors import InputError

Found = TypeVar("Found")

# RAF and RW2 tell by their form. The others are TIFFs or ISO media files, and tell by the make's first word.
_BY_CONTAINER = {"raf": "fujifilm", "rw2": "panasonic"}
_BY_MAKE = {"canon": "canon", "nikon": "nikon", "olympus": "olympus", "om": "olympus", "sony": "sony"}
_MOST_STOPS, _DAMAGED = 6, LensProfile(damaged=True)


def with_makers_data(metadata: Metadata, file: BinaryIO) -> Metadata:
    """None of them is worth failing a picture for. Only that maker's module is imported."""
    kind, make = containers.kind(file), (metadata.make or "").lower().partition(" ")[0]
    if not (name := _BY_MAKE.get(make) if kind in ("tiff", "cr3") else _BY_CONTAINER.get(kind)):
        return metadata
    maker = import_module(f"{__package__}.{name}")
    if hasattr(maker, "lens_profile"):
        profile = _tried(maker.lens_profile, file)
        metadata = replace(metadata, lens_profile=profile if profile and is_plausible(profile) else _DAMAGED)
    if hasattr(maker, "aspect_ratio") and not metadata.camera_crop:
        metadata = replace(metadata, camera_crop=_framed(metadata.window, _tried(maker.aspect_ratio, file) or 0))
    if hasattr(maker, "exposure_offset") and metadata.baseline_exposure is None:
        if abs(stops := _tried(maker.exposure_offset, file) or 0) > _MOST_STOPS:
            return replace(metadata, warnings=(*metadata.warnings, "its exposure offset is damaged, and is left out"))
        metadata = replace(metadata, baseline_exposure=stops or None)
    return metadata


def _framed(window: tuple[slice, slice], ratio: float) -> tuple[slice, slice] | None:
    """The largest part with that width to its height, about the centre. None if that is nearly all, or absurd."""
    rows, columns = (part.stop - part.start for part in window)
    if not 1 <= ratio <= 3 or abs(ratio * rows - columns) <= 0.02 * columns:
        return None
    height, width = min(rows, round(columns / ratio)), min(columns, round(rows * ratio))
    top, left = window[0].start + (rows - height) // 2, window[1].start + (columns - width) // 2
    return inset_crop(window, top, left, height, width)


def _tried(read: Callable[[BinaryIO], Found], file: BinaryIO) -> Found | None:
    try:
        with np.errstate(all="ignore"):
            return read(file)
    except (InputError, ValueError, LookupError, ArithmeticError, struct.error):
        return None


@np.errstate(all="ignore")
def is_plausible(profile: LensProfile) -> bool:
    """Whether some lens could need that."""

    def within(table: Radial, lowest: float, highest: float) -> bool:
        radii, values = np.array(table)
        ordered = radii[0] >= 0 and np.diff(radii).min() > 0 and 0.7 < radii[-1] < 2
        return bool(ordered and lowest <= values.min() and values.max() <= highest)

    if distortion := profile.distortion:
        slopes = np.diff(np.multiply(*distortion)) / np.diff(distortion.radii)
        if not (within(distortion, 0.6, 1.4) and slopes.min() > 0.1 and np.abs(np.diff(slopes)).max(initial=0) < 0.3):
            return False
    colors = all(within(table, 0.99, 1.01) for table in profile.aberration or ())
    return colors and (not profile.vignetting or within(profile.vignetting, 0.9, 32))
