"""The makers' own RAW formats, which LibRaw decodes."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emdm.capture import calibration, containers, exif, libraw, shot
from emdm.capture.capture import Capture, Exif, Layout, Metadata, Opened, Tag
from emdm.capture.color import COLOR_SPACES, D50
from emdm.capture.faults import cut_short
from emdm.capture.layout import find_pattern, valid_aspect, valid_crop
from emdm.capture.preview import Preview
from emdm.capture.tiff import ASCII, RATIONAL, SHORT
from emdm.cfa import Pattern
from emdm.errors import InputError

if TYPE_CHECKING:
    from rawpy import ImageSizes, RawPy

_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, for each of LibRaw's flips
_LENS_MAKE = 42035
_INTERPOLATED_SPACE = COLOR_SPACES["rec2020"]


def holds_mosaic(path: str) -> bool:
    """Some early cameras call their RAW files TIFF."""
    try:
        with libraw.opened(path):
            return bool(libraw.header(path).filters)
    except InputError:
        return False


def open_raw(file: BinaryIO, path: str) -> Opened:
    suspect = containers.seems_cut_short(file)
    try:
        with libraw.opened(path) as raw:
            sizes, header = raw.sizes, libraw.header(path)
    except InputError:
        if suspect:
            raise cut_short() from None
        raise
    layout, pattern = _layout(header, sizes)
    metadata = _framed(Metadata(path, "raw", (0, 0), layout, pattern), sizes)
    metadata = exif.described(metadata, exif.merged(containers.find_exif(file), _exif(header, containers.kind(file))))
    metadata = _colored(metadata, header)

    def decode() -> Capture:
        if suspect:
            _check_whole(path)
        with libraw.opened(path) as raw:
            raw.unpack()
            capture = _interpolated(raw, metadata) if layout == "other" else _samples(raw, metadata)
            return replace(capture, preview=_preview(raw, metadata))

    return metadata, decode


def _layout(header: libraw.Header, sizes: ImageSizes) -> tuple[Layout, Pattern | None]:
    if header.colors == 1:
        return "monochrome", None
    # LibRaw states a SuperCCD's size as that of the diamond that holds it, turned by 45 degrees.
    turned = sizes.width == sizes.height + 1 and (sizes.height > sizes.raw_height or sizes.width > sizes.raw_width)
    pattern = None if turned else find_pattern(header.filters)
    return ("mosaic", pattern) if pattern else ("other", None)


def _framed(metadata: Metadata, sizes: ImageSizes) -> Metadata:
    shape = sizes.height, sizes.width
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    return replace(
        metadata,
        shape=shape,
        crop=valid_crop(shape, top, left, sizes.crop_height, sizes.crop_width),
        orientation=_ORIENTATIONS[sizes.flip & 7],
        pixel_aspect=valid_aspect(sizes.pixel_aspect, 1),
    )


def _colored(metadata: Metadata, header: libraw.Header) -> Metadata:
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
            kelvin = calibration.temperature(light) if known and np.isfinite(light).all() else None
            return _as_interpolated(replace(metadata, temperature=kelvin))
    to_xyz[:, 1] += to_xyz[:, 3]  # the second green, where LibRaw counts it apart
    matrices = {calibration.DAYLIGHT: np.linalg.pinv(to_xyz[:, :3])} if known else {}
    metadata = calibration.calibrated(metadata, matrices, neutral[:3], adapt=False)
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


def _exif(header: libraw.Header, container: str) -> Exif:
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
    photo |= shot.fields(header.lens, header.lens_limits, header.equivalent_focal_length)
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


def _check_whole(path: str) -> None:
    """Many of LibRaw's decoders run past the end in silence, but some cameras overstate their lengths.

    So the test is whether the pixels depend on what comes after the end.
    """

    def samples(padding: bytes) -> NDArray:
        with libraw.opened(path, padding) as raw:
            return raw.raw_image.copy()

    with suppress(InputError):
        if np.array_equal(samples(b""), samples(b"\x5a" * 65536)):
            return
    raise cut_short()


def _samples(raw: RawPy, metadata: Metadata) -> Capture:
    sizes = raw.sizes
    pixels = np.array(raw.raw_image_visible if raw.raw_image.ndim == 2 else raw.raw_image_visible[..., 0])
    blacks = np.array(raw.black_level_per_channel, float)
    black = blacks[:1]
    if pattern := metadata.pattern:
        sites = np.ndindex(pattern.period, pattern.period)
        black = blacks[[raw.raw_color(sizes.top_margin + row, sizes.left_margin + column) for row, column in sites]]
    black = black.reshape(pattern.period if pattern else 1, -1, 1)
    metadata = _framed(metadata, sizes._replace(height=pixels.shape[0], width=pixels.shape[1]))
    return Capture(replace(metadata, black=black, white=float(raw.white_level)), pixels)


def _preview(raw: RawPy, metadata: Metadata) -> Preview | None:
    """The largest."""
    with suppress(Exception):  # there is none, or it is damaged, or of a kind that rawpy does not hand over
        content = raw.extract_thumb().data
        return Preview(content if isinstance(content, bytes) else np.array(content), metadata.exif.space)
    return None


def _interpolated(raw: RawPy, metadata: Metadata) -> Capture:
    pixels = np.array(
        raw.postprocess(
            # With no multipliers LibRaw would balance by content, which is right only if the camera asks for it.
            use_camera_wb=bool(metadata.auto_balance or min(raw.camera_whitebalance[:3]) > 0),
            no_auto_bright=True,
            adjust_maximum_thr=0.0,
            output_color=libraw.rawpy.ColorSpace.Rec2020,
            gamma=(1, 1),
            output_bps=16,
            user_flip=0,
        )
    )
    shape = pixels.shape[0], pixels.shape[1]
    crop = metadata.crop if shape == metadata.shape else None  # it has been turned or stretched
    return Capture(replace(metadata, shape=shape, crop=crop, pixel_aspect=1.0, auto_balance=False), pixels)
