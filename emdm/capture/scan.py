"""Film scanners' RAW files, such as a Coolscan's NEF: finished RGB under a colour profile, which LibRaw misreads."""

from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.capture import calibration
from emdm.capture.capture import Capture, Metadata, Opened
from emdm.capture.profile import Profile
from emdm.color.spaces import COLOR_SPACES, LINEAR
from emdm.color.temperature import DAYLIGHT
from emdm.errors import InputError
from emdm.formats import exif, icc, tiff
from emdm.formats.faults import decoding
from emdm.formats.tiff import Directory, stored

_SUBFILE_TYPE, _RGB, _PROFILE, _NIKON_PROFILE = 254, 2, 34675, 0x0E1D
_SPACE = COLOR_SPACES["rec2020"]  # it stands for a camera's colours
_AS_SCANNED = Profile(tone_curve=np.array([[0.0, 0.0], [1.0, 1.0]]), deepen_black=False)


def find(first: Directory) -> Directory | None:
    """The picture behind a thumbnail, if it is RGB. A camera's is a mosaic, or luma and chroma."""
    with suppress(InputError):
        largest = max(first.walk(), key=lambda directory: prod(directory.shape))
        form = largest.integer(_SUBFILE_TYPE, 1), largest.integer(tiff.PHOTOMETRIC), largest.integer(tiff.PLANES)
        if first.integer(_SUBFILE_TYPE) == 1 and form == (0, _RGB, 3) and largest.integer(tiff.BITS) in (8, 16):
            return largest
    return None


def open_scan(first: Directory, scan: Directory, path: str) -> Opened:
    metadata = Metadata(path, "raw", scan.shape, "rgb", black=np.zeros((1, 1, 1)), white=65535.0)
    metadata = replace(metadata, orientation=first.orientation, stored_shape=stored.shape(scan))
    matrices = {DAYLIGHT: np.linalg.inv(_SPACE.to_xyz())}
    metadata = calibration.calibrated(metadata.with_exif(exif.of_tiff(first)), matrices, (1, 1, 1), adapt=False)
    metadata = replace(metadata, temperature=None)

    def decode() -> Capture:
        space = COLOR_SPACES[metadata.exif.space or "srgb"]
        profile = _profile(first, scan) or icc.profile(space, space.curve)
        return Capture(replace(metadata, profile=_AS_SCANNED), _linear(stored.pixels(scan), profile))

    return metadata, decode


def _profile(first: Directory, scan: Directory) -> bytes:
    photo = first.child(exif.PHOTO_DIRECTORY)
    note = photo and exif.nikon_note(photo)
    return scan.content(_PROFILE) or first.content(_PROFILE) or (note.content(_NIKON_PROFILE) if note else b"")


def _linear(pixels: NDArray, profile: bytes) -> NDArray:
    from imagecodecs import CMS, cms_transform

    with decoding("colour profile"):  # LittleCMS's shortcuts are too coarse for the shadows of linear light
        return cms_transform(
            pixels, profile, icc.profile(_SPACE, LINEAR),
            colorspace="rgb", outcolorspace="rgb", outdtype=np.uint16, intent=1, flags=CMS.FLAGS.NOOPTIMIZE,
        )  # fmt: skip
