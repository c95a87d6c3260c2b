"""The samples of a maker's RAW file, with the corrections that LibRaw leaves until after it has unpacked them."""

from contextlib import suppress
from dataclasses import replace
from math import lcm

import numpy as np
from numpy.typing import NDArray
from rawpy import ColorSpace, RawPy

from emdm.capture import defects, libraw
from emdm.capture.capture import Capture, Metadata
from emdm.capture.layout import margins
from emdm.capture.libraw import c_api
from emdm.capture.libraw.header import Header
from emdm.capture.preview import Preview
from emdm.errors import InputError
from emdm.formats.faults import cut_short, damaged


def unpack(metadata: Metadata, header: Header, frame: int = 0) -> Capture:
    with libraw.opened(metadata.path, frame=frame) as raw:
        raw.unpack()
        capture = _interpolated(raw, metadata) if metadata.layout == "other" else _samples(raw, metadata, header)
        capture = replace(capture, preview=_preview(raw, metadata))
    if metadata.layout == "other":
        return capture
    if header.is_phase_one:
        _calibrate_phase_one(metadata.path, capture.pixels)
    if header.zero_is_bad and not capture.pixels.all():
        colors = metadata.pattern.channels() if metadata.pattern else np.zeros((1, 1))
        defects.mend(capture.pixels, capture.pixels == 0, colors)
    return capture


def check_whole(path: str) -> None:
    """Many of LibRaw's decoders run past the end in silence, but some cameras overstate their lengths.

    So the test is whether there are any pixels, and whether they depend on what comes after the end.
    """

    def samples(padding: bytes) -> NDArray:
        with libraw.opened(path, padding) as raw:
            return raw.raw_image.copy()

    with suppress(InputError):
        if (found := samples(b"")).any() and np.array_equal(found, samples(b"\x5a" * 65536)):
            return
    raise cut_short()


def _samples(raw: RawPy, metadata: Metadata, header: Header) -> Capture:
    pixels = np.array(raw.raw_image_visible if raw.raw_image.ndim == 2 else raw.raw_image_visible[..., 0])
    blacks, top, left = np.array(raw.black_level_per_channel, float), raw.sizes.top_margin, raw.sizes.left_margin
    period = metadata.pattern.period if metadata.pattern else 1
    black = np.zeros((lcm(period, len(header.black_pattern)), lcm(period, header.black_pattern.shape[1]), 1))
    for row, column in np.ndindex(black.shape[:2]):
        color = raw.raw_color(top + row, left + column) if metadata.pattern else 0
        black[row, column] = blacks[color] + header.black_pattern.take(row, 0, mode="wrap").take(column, mode="wrap")
    if (shape := (len(pixels), pixels.shape[1])) != metadata.shape:  # a few decoders learn the size as they go
        metadata = replace(metadata, shape=shape, crop=None, camera_crop=None)
    around = margins(raw.raw_image, slice(top, top + shape[0]), slice(left, left + shape[1]))
    return Capture(replace(metadata, black=black, white=float(raw.white_level)), pixels, margins=around)


def _calibrate_phase_one(path: str, pixels: NDArray) -> None:
    """Black by row and column, flat fields, curves and defects. LibRaw applies them as it fills its working picture."""
    api = c_api.library()
    with c_api.opened(path) as handle:
        if api.libraw_unpack(handle) or api.libraw_raw2image(handle):
            raise damaged("its calibration cannot be applied")
        start = c_api.start(handle)
        planes = np.ctypeslib.as_array(start.image, (*start.working_shape, 4))  # each site fills only its own colour's
        planes[: len(pixels), : pixels.shape[1]].sum(axis=2, dtype=pixels.dtype, out=pixels)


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
            output_color=ColorSpace.Rec2020,
            gamma=(1, 1),
            output_bps=16,
            user_flip=0,
        )
    )
    shape = pixels.shape[0], pixels.shape[1]
    if shape != metadata.shape:  # it has been turned or stretched
        metadata = replace(metadata, shape=shape, crop=None, camera_crop=None)
    return Capture(replace(metadata, pixel_aspect=1.0, auto_balance=False), pixels)
