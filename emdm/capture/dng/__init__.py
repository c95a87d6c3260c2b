"""DNG files. Their tags are read here, because LibRaw drops or simplifies much of what they say."""

from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.capture import exif, segments, tiff
from emdm.capture.capture import Capture, Layout, Metadata, Opened
from emdm.capture.dng import colors, opcodes, previews
from emdm.capture.faults import cut_short, damaged
from emdm.capture.layout import has_pattern_tag, tagged_pattern, valid_aspect, valid_crop
from emdm.capture.tiff import Directory
from emdm.errors import InputError

VERSION = 50706
_SUBFILE_TYPE, _CFA, _LINEAR_RAW, _LOSSLESS_JPEG, _FLOAT = 254, 32803, 34892, 7, 3
_LINEARIZATION, _BLACK_SHAPE, _BLACK, _BLACK_BY_COLUMN, _BLACK_BY_ROW, _WHITE = range(50712, 50718)
_SCALE, _CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA, _BLOCK_SIZE, _NOISE_PROFILE = 50718, 50719, 50720, 50829, 50974, 51041


def open_dng(first: Directory, path: str, *, pattern_given: bool) -> Opened:
    raw = _raw_directory(first)
    planes = raw.integer(tiff.PLANES, 1)
    filtered = raw.integer(tiff.PHOTOMETRIC) == _CFA
    pattern = tagged_pattern(raw) if filtered else None
    foreign = filtered and pattern is None and has_pattern_tag(raw) and not pattern_given
    if foreign or planes not in ((1,) if filtered else (1, 3)):
        return _open_with_libraw(raw, path)
    layout: Layout = "mosaic" if filtered else "monochrome" if planes == 1 else "rgb"
    active = _active_area(raw)
    shape = active[0].stop - active[0].start, active[1].stop - active[1].start
    metadata = _framed(Metadata(path, "dng", shape, layout, pattern, orientation=first.orientation), raw)
    metadata = replace(metadata, black=_black(raw), white=max(_whites(raw)), noise_profile=_noise_profile(raw, first))
    metadata = exif.described(metadata, exif.of_tiff(first))
    metadata = replace(metadata, baseline_exposure=colors.baseline_exposure(first))
    if not metadata.camera and (name := first.tags([exif.UNIQUE_MODEL]).get(exif.UNIQUE_MODEL)):
        metadata = replace(metadata, model=name.text or None)
    if layout != "monochrome":
        metadata = colors.colored(metadata, first)
    corrections = opcodes.read(raw, metadata)
    metadata = replace(metadata, lens_opcodes=tuple(corrections.lens), warnings=tuple(corrections.warnings))

    def decode() -> Capture:
        by_row, by_column = (
            np.array(offsets) if (offsets := raw.numbers(code, length)) else None
            for code, length in zip((_BLACK_BY_ROW, _BLACK_BY_COLUMN), shape, strict=True)
        )
        capture = Capture(
            replace(metadata, profile=colors.profile(metadata, first)),
            np.ascontiguousarray(_pixels(raw, path)[active]),
            tuple(corrections.gain_maps),
            by_row,
            by_column,
            previews.best(first),
        )
        if capture.pixels.ndim == 3:
            _level_whites(capture, _whites(raw))
        return opcodes.apply_polynomials(capture, corrections.polynomials) if corrections.polynomials else capture

    return metadata, decode


def _raw_directory(first: Directory) -> Directory:
    for directory in first.walk():
        if directory.integer(_SUBFILE_TYPE) == 0 and directory.integer(tiff.PHOTOMETRIC) in (_CFA, _LINEAR_RAW):
            return directory
    if max(first.integers(tiff.SUB_DIRECTORIES), default=0) >= tiff.file_length(first.file):
        raise cut_short()
    raise InputError("this DNG holds no raw picture; the file is damaged or cut short")


def _open_with_libraw(raw: Directory, path: str) -> Opened:
    from emdm.capture.camera import open_raw

    metadata, decode = open_raw(raw.file, path)
    if metadata.layout != "other":  # LibRaw has taken the filter for one that it is not
        raise InputError("neither emdm nor LibRaw can demosaic this sensor's colour filter")
    return metadata, decode


def _active_area(raw: Directory) -> tuple[slice, slice]:
    rows, columns = raw.shape
    top, left, bottom, right = raw.integers(_ACTIVE_AREA, 4) or (0, 0, rows, columns)
    if not (0 <= top < min(bottom, rows) and 0 <= left < min(right, columns)):
        raise damaged("it has no pixels")
    return slice(top, min(bottom, rows)), slice(left, min(right, columns))


def _framed(metadata: Metadata, raw: Directory) -> Metadata:
    left, top = raw.integers(_CROP_ORIGIN, 2) or (0, 0)
    columns, rows = raw.integers(_CROP_SIZE, 2) or metadata.shape[::-1]
    aspect = valid_aspect(*raw.numbers(_SCALE, 2) or (1, 1))
    return replace(metadata, crop=valid_crop(metadata.shape, top, left, rows, columns), pixel_aspect=aspect)


def _black(raw: Directory) -> NDArray:
    levels = raw.numbers(_BLACK) or (0.0,)
    if len(set(levels)) == 1:
        return np.full((1, 1, 1), float(levels[0]))
    planes = raw.integer(tiff.PLANES, 1)
    shape = (*(raw.integers(_BLACK_SHAPE, 2) or ((2, 2) if len(levels) == 4 * planes else (1, 1))), planes)
    if len(levels) != prod(shape) or not 0 < min(shape) <= max(shape) <= 16:
        raise damaged("its black levels do not fit their pattern")
    return np.array(levels, float).reshape(shape)


def _whites(raw: Directory) -> tuple[float, ...]:
    bits = raw.integer(tiff.BITS)
    if not 1 <= bits <= 32:
        raise damaged(f"it claims {bits} bits in a sample")
    if raw.integer(tiff.SAMPLE_FORMAT) == _FLOAT:
        return raw.numbers(_WHITE) or (1.0,)
    return tuple(map(float, raw.numbers(_WHITE) or [max(raw.numbers(_LINEARIZATION) or [2**bits - 1])]))


def _level_whites(capture: Capture, whites: tuple[float, ...]) -> None:
    """Stretch any plane whose white is lower than the others'."""
    most = capture.white if capture.pixels.dtype.kind == "f" else min(capture.white, np.iinfo(capture.pixels.dtype).max)
    for plane, white in zip(np.moveaxis(capture.pixels, 2, 0), whites, strict=False):
        if capture.black < white < capture.white:
            scale = (capture.white - capture.black) / (white - capture.black)
            for row in plane:
                row[:] = np.clip(capture.black + (row - capture.black) * scale, 0, most)


def _noise_profile(raw: Directory, first: Directory) -> tuple[tuple[float, float], ...] | None:
    tag = (first.tags([_NOISE_PROFILE]) | raw.tags([_NOISE_PROFILE])).get(_NOISE_PROFILE)
    numbers = tag.numbers if tag else ()
    if len(numbers) not in (2, 6) or not all(abs(number) < 1 for number in numbers) or max(numbers) <= 0:
        return None
    pairs = [(max(gain, 0.0), max(variance, 0.0)) for gain, variance in zip(numbers[::2], numbers[1::2], strict=True)]
    return tuple((pairs * 3)[:3])


def _pixels(raw: Directory, path: str) -> NDArray:
    """All of the stored picture, linearised."""
    segments.check(raw)
    if max(raw.integers(_BLOCK_SIZE), default=1) > 1:
        raise InputError("its pixels are stored in sub-tile blocks, which emdm cannot read")
    if raw.integer(tiff.COMPRESSION) == _LOSSLESS_JPEG and (pixels := _lossless_jpeg(raw, path)) is not None:
        return segments.deinterleave(pixels, raw)
    pixels = segments.deinterleave(segments.decode(raw), raw)
    if pixels.dtype.kind == "u" and (entries := raw.integers(_LINEARIZATION)):
        table, stored = np.clip(entries, 0, 0xFFFF).astype(np.uint16), pixels
        pixels = stored if stored.dtype == np.uint16 else np.empty(stored.shape, np.uint16)
        for source, target in zip(stored, pixels, strict=True):
            target[:] = table.take(source, mode="clip")
    return pixels


def _lossless_jpeg(raw: Directory, path: str) -> NDArray | None:
    """Cameras bend this codec in many ways, and LibRaw knows them. It refuses some small or unusual pictures."""
    from emdm.capture import libraw

    planes = raw.integer(tiff.PLANES, 1)
    with suppress(libraw.UnsupportedError), libraw.opened(path) as file:
        if (file.sizes.raw_height, file.sizes.raw_width) == raw.shape:
            pixels = np.atleast_3d(file.raw_image)
            if pixels.shape[2] >= planes:
                return np.array(pixels[..., 0] if planes == 1 else pixels[..., :planes])
    return None
