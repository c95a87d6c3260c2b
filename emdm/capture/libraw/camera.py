"""The makers' own RAW formats, which LibRaw decodes."""

from __future__ import annotations

import time
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from emdm.capture import calibration, exif_lens, libraw
from emdm.capture.capture import Capture, Layout, Metadata, Opened
from emdm.capture.layout import find_pattern, inset_crop, valid_aspect, valid_crop
from emdm.capture.libraw import header as headers
from emdm.capture.libraw import matrices as known_matrices
from emdm.capture.libraw import unpacking
from emdm.capture.libraw.header import Header
from emdm.capture.makers import codecs, containers
from emdm.capture.makers.stated import with_makers_data
from emdm.cfa import Pattern
from emdm.color.spaces import COLOR_SPACES, D50
from emdm.color.temperature import DAYLIGHT, temperature
from emdm.errors import InputError
from emdm.formats import exif
from emdm.formats.exif import Exif
from emdm.formats.faults import cut_short
from emdm.formats.tiff import ASCII, RATIONAL, SHORT, Tag

if TYPE_CHECKING:
    from rawpy import ImageSizes

_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, for each of LibRaw's flips
_TURNS = {90: 6, 180: 3, 270: 8}  # some makers' flips are left in degrees
_LENS_MAKE = 42035
_OTHER_LIBRAW = (
    "this LibRaw is not the one that emdm knows, so the black level, the white balance or the crop may be wrong;"
    " install emdm anew, which picks a rawpy that fits"
)
_INTERPOLATED_SPACE = COLOR_SPACES["rec2020"]


def holds_mosaic(path: str) -> bool:
    """Some early cameras call their RAW files TIFF."""
    try:
        return bool(headers.read(path).filters)
    except InputError:
        return False


def open_raw(file: BinaryIO, path: str, frame: int = 0, **known: Any) -> Opened:
    """`known` are fields of the metadata that LibRaw would not find."""
    suspect, refusal = containers.seems_cut_short(file), codecs.undecodable_in(file)
    try:
        with libraw.opened(path) as raw:
            sizes, header = raw.sizes, headers.read(path)
    except InputError:
        if refusal or suspect:
            raise refusal or cut_short() from None
        raise
    metadata = _framed(Metadata(path, "raw", (0, 0), *_layout(header, sizes), **known), sizes, header)
    metadata = metadata.with_exif(exif.merged(containers.find_exif(file), _exif(header, containers.kind(file))))
    metadata = with_makers_data(_colored(metadata, header), file)
    if not header.is_whole:
        metadata = replace(metadata, warnings=(*metadata.warnings, _OTHER_LIBRAW))

    def decode() -> Capture:
        if refusal:
            raise refusal
        if suspect:
            unpacking.check_whole(path)
        return unpacking.unpack(metadata, header, frame)

    return metadata, decode


def open_by_length(file: BinaryIO, path: str, length: int) -> Opened:
    """LibRaw knows the lengths of some old cameras' headerless files."""
    try:
        return open_raw(file, path)
    except InputError:
        raise InputError(
            f"LibRaw knows no camera whose files have {length} bytes; give --size WIDTHxHEIGHT and --pattern"
        ) from None


def _layout(header: Header, sizes: ImageSizes) -> tuple[Layout, Pattern | None]:
    if header.colors == 1:
        return "monochrome", None
    # LibRaw states a SuperCCD's size as that of the diamond that holds it, turned by 45 degrees.
    turned = sizes.width == sizes.height + 1 and (sizes.height > sizes.raw_height or sizes.width > sizes.raw_width)
    pattern = None if turned else find_pattern(header.filters)
    return ("mosaic", pattern) if pattern else ("other", None)


def _framed(metadata: Metadata, sizes: ImageSizes, header: Header) -> Metadata:
    shape = sizes.height, sizes.width
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    metadata = replace(
        metadata,
        shape=shape,
        frames=header.frames,
        crop=valid_crop(shape, top, left, sizes.crop_height, sizes.crop_width) if header.places_crop else None,
        stored_shape=(sizes.raw_height, sizes.raw_width),
        orientation=_TURNS.get(sizes.flip % 360) or _ORIENTATIONS[sizes.flip & 7],
        pixel_aspect=valid_aspect(sizes.pixel_aspect, 1),
    )
    if not header.inset or metadata.pixel_aspect != 1:  # LibRaw works it out as if pixels were square
        return metadata
    left, top, columns, rows = header.inset
    inset = inset_crop(metadata.window, top - sizes.top_margin, left - sizes.left_margin, rows, columns)
    return replace(metadata, camera_crop=inset)


def _colored(metadata: Metadata, header: Header) -> Metadata:
    if metadata.layout == "monochrome":
        return metadata
    metadata = replace(metadata, auto_balance=bool(header.as_shot[0] < -0.5))
    with np.errstate(all="ignore"):
        neutral = 1 / header.as_shot
        srgb = COLOR_SPACES["srgb"].to_xyz()
        to_xyz = srgb @ header.to_srgb * header.daylight
        known = not np.allclose(header.to_srgb[:, :3], np.eye(3)) and np.isfinite(to_xyz).all()
        if metadata.layout == "other":
            light = to_xyz[:, : header.colors] @ neutral[: header.colors]
            kelvin = temperature(light) if known and np.isfinite(light).all() else None
            return _as_interpolated(replace(metadata, temperature=kelvin))
    to_xyz[:, 1] += to_xyz[:, 3]  # the second green, where LibRaw counts it apart
    matrices = {DAYLIGHT: np.linalg.pinv(to_xyz[:, :3])} if known else {}
    metadata = calibration.calibrated(metadata, matrices, neutral[:3], adapt=False)
    if doubt := known_matrices.doubt(metadata.camera, header, known):
        metadata = replace(metadata, warnings=(*metadata.warnings, doubt))
    # Equal multipliers mean that the camera balanced the samples itself, and they say nothing of the light.
    return replace(metadata, temperature=None) if metadata.balance == (1, 1, 1) else metadata


def _as_interpolated(metadata: Metadata) -> Metadata:
    """LibRaw will hand the picture over levelled and balanced, in a wide colour space that stands for the camera's."""
    return replace(
        metadata,
        black=np.zeros((1, 1, 1)),
        white=65535.0,
        balance=(1.0, 1.0, 1.0),
        xyz_to_camera=np.linalg.inv(_INTERPOLATED_SPACE.to_xyz()),
        camera_to_xyz=_INTERPOLATED_SPACE.to_xyz(D50),
    )


def _exif(header: Header, container: str) -> Exif:
    """What LibRaw found in the maker's own records."""
    # LibRaw takes the make off the front of the model, where Canon puts it.
    model = f"{header.make} {header.model}" if container == "crw" else header.model
    taken = ""
    if 0 < header.timestamp < 1 << 32:  # CRW and X3F count seconds; elsewhere LibRaw read a date as local time
        clock = time.gmtime if container in ("crw", "x3f") else time.localtime
        taken = time.strftime("%Y:%m:%d %H:%M:%S", clock(header.timestamp))

    def texts(values: dict[int, str]) -> dict[int, Tag]:
        return {code: Tag(ASCII, text.encode() + b"\0") for code, text in values.items() if text}

    photo = texts({exif.TIME_TAKEN: taken, _LENS_MAKE: header.lens_make})
    photo |= exif_lens.fields(header.lens, header.lens_limits, header.equivalent_focal_length)
    if 1 <= header.iso < 1e7:
        photo[exif.ISO] = Tag(SHORT, (min(round(header.iso), 0xFFFF),))
    for code, value, finest in (
        (exif.EXPOSURE_TIME, header.exposure_time, 64000),
        (exif.F_NUMBER, header.f_number, 10),
        (exif.FOCAL_LENGTH, header.focal_length, 100),
    ):
        if 0 < value < 60000:
            photo[code] = Tag(RATIONAL, Fraction(value).limit_denominator(finest).as_integer_ratio())
    return Exif(texts({exif.MAKE: header.make, exif.MODEL: model}), photo)
