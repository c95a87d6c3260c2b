"""DNG files. Their tags are read here, because LibRaw drops or simplifies much of what they say."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.capture.capture import Capture, Layout, Metadata, Opened
from emdm.capture.dng import colors, digest, edits, gain_table, opcodes, previews, samples
from emdm.capture.dng.mappings import Frame
from emdm.capture.layout import has_pattern_tag, inset_crop, margins, tagged_pattern, valid_aspect, valid_crop
from emdm.cfa import Pattern
from emdm.errors import InputError
from emdm.formats import exif, tiff
from emdm.formats.faults import cut_short, damaged
from emdm.formats.tiff import Directory, stored

VERSION, _OLDEST_READER = 50706, 50707
_SUBFILE_TYPE, _SOFTWARE, _CFA, _LINEAR_RAW, _FLOAT = 254, 305, 32803, 34892, 3
_LOSSY = 34892, 52546  # compressions: baseline JPEG, and JPEG XL
_BLACK_SHAPE, _BLACK, _BLACK_BY_COLUMN, _BLACK_BY_ROW, _WHITE = range(50713, 50718)
_USER_CROP = 51125
_SCALE, _CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA, _NOISE_PROFILE = 50718, 50719, 50720, 50829, 51041


def open_dng(first: Directory, path: str, given: Pattern | None, frame: int = 0) -> Opened:
    raw = (frames := _raw_directories(first))[frame]
    planes = raw.integer(tiff.PLANES, 1)
    filtered = raw.integer(tiff.PHOTOMETRIC) == _CFA
    pattern = (given or tagged_pattern(raw)) if filtered else None
    foreign = filtered and pattern is None and has_pattern_tag(raw)
    if foreign or planes not in ((1,) if filtered else (1, 3)):
        return _open_with_libraw(first, raw, path)
    layout: Layout = "mosaic" if filtered else "monochrome" if planes == 1 else "rgb"
    active = _active_area(raw)
    shape = active[0].stop - active[0].start, active[1].stop - active[1].start
    metadata = _described(
        Metadata(path, "dng", shape, layout, pattern, stored_shape=stored.shape(raw), frames=len(frames)), first
    )
    metadata = replace(metadata, black=_black(raw), white=max(_whites(raw)), noise_profile=_noise_profile(raw, first))
    ours = any(tag.text.startswith("emdm ") for tag in first.tags([_SOFTWARE]).values())
    unclipped = ours and not filtered and max(_whites(raw)) < 0xFFFF
    metadata = replace(metadata, lossy=raw.integer(tiff.COMPRESSION) in _LOSSY, unclipped=unclipped)
    corrections = opcodes.read(raw, metadata, active)
    metadata = replace(
        _framed(metadata, raw, corrections.frame),
        lens_opcodes=tuple(corrections.lens),
        warnings=tuple(dict.fromkeys(_too_new(first) + corrections.warnings)),
    )

    def decode() -> Capture:
        capture = _corrected(first, raw, _profiled(metadata, first, raw), active, corrections)
        return replace(capture, preview=previews.best(first))

    return metadata, decode


def _described(metadata: Metadata, first: Directory) -> Metadata:
    metadata = metadata.with_exif(exif.of_tiff(first))
    if not metadata.camera and (name := first.tags([exif.UNIQUE_MODEL]).get(exif.UNIQUE_MODEL)):
        metadata = replace(metadata, model=name.text or None)
    metadata = replace(metadata, orientation=first.orientation, baseline_exposure=colors.baseline_exposure(first))
    return metadata if metadata.layout == "monochrome" else colors.colored(metadata, first)


def _profiled(metadata: Metadata, first: Directory, raw: Directory) -> Metadata:
    profile = colors.profile(metadata, first)
    try:
        return replace(metadata, profile=replace(profile, gain_table=gain_table.read(raw, first)))
    except InputError as error:
        warning = f"its ProfileGainTableMap is left out, so shadows may be dark: {error.cause}"
        return replace(metadata, profile=profile, warnings=(*metadata.warnings, warning))


def _corrected(
    first: Directory, raw: Directory, metadata: Metadata, active: tuple[slice, slice], corrections: opcodes.Opcodes
) -> Capture:
    by_row, by_column = (
        np.array(offsets, float) if (offsets := raw.numbers(code, length)) else None
        for code, length in zip((_BLACK_BY_ROW, _BLACK_BY_COLUMN), metadata.shape, strict=True)
    )
    early = corrections.on_stored and samples.LINEARIZATION in raw  # list 1 comes before the table
    pixels = samples.as_stored(raw) if early else samples.as_linear(raw, metadata.path)
    capture = Capture(metadata, np.ascontiguousarray(pixels[active]), tuple(corrections.gain_maps), by_row, by_column)
    if digest.mismatches(first, raw, None if samples.LINEARIZATION in raw else pixels):
        capture = capture.warned("its samples do not match its checksum: it was damaged or recoded; check your backup")
    capture = capture if early else replace(capture, margins=margins(pixels, *active))
    del pixels
    if corrections.on_stored:
        capture = edits.on_stored(capture, corrections.on_stored)
    if early:
        capture = replace(capture, pixels=samples.linearized(capture.pixels, raw))
    return edits.on_light(capture, [*_whitenings(capture, _whites(raw)), *corrections.on_light])


def _too_new(first: Directory) -> list[str]:
    if (needed := first.integers(_OLDEST_READER)[:4]) <= tuple(opcodes.NEWEST_VERSION):
        return []
    return [f"the file needs a reader of DNG {'.'.join(map(str, needed))}, and may come out wrong"]


def _raw_directories(first: Directory) -> list[Directory]:
    """The first, and any further frames like it."""
    found: list[Directory] = []
    with suppress(InputError):
        for directory in first.walk():
            if directory.integer(_SUBFILE_TYPE) == 0 and directory.integer(tiff.PHOTOMETRIC) in (_CFA, _LINEAR_RAW):
                found += [directory] * (not found or directory.shape == found[0].shape)
    if found:
        return found
    if max(first.integers(tiff.SUB_DIRECTORIES), default=0) >= tiff.file_length(first.file):
        raise cut_short()
    raise InputError("this DNG holds no raw picture; the file is damaged or cut short")


def _open_with_libraw(first: Directory, raw: Directory, path: str) -> Opened:
    from emdm.capture.libraw.camera import open_raw

    if samples.misleads_libraw(raw):
        raise InputError("only LibRaw can demosaic this sensor, and it misreads the file's strips or tiles")
    known = {
        "baseline_exposure": colors.baseline_exposure(first),
        "warnings": tuple(dict.fromkeys(opcodes.unapplied(raw))),
    }
    metadata, decode = open_raw(raw.file, path, 0, **known)
    if metadata.layout != "other":  # LibRaw has taken the filter for one that it is not
        raise InputError("neither emdm nor LibRaw can demosaic this sensor's colour filter")
    return metadata, decode


def _active_area(raw: Directory) -> tuple[slice, slice]:
    """In the stored picture. A stated one counts from the corner that list 1 leaves; the default is all of it."""
    frame = opcodes.stored_frame(raw) if _ACTIVE_AREA in raw else (0, 0, *raw.shape)
    rows, columns = frame[2] - frame[0], frame[3] - frame[1]
    top, left, bottom, right = raw.integers(_ACTIVE_AREA, 4) or (0, 0, rows, columns)
    if not (0 <= top < min(bottom, rows) and 0 <= left < min(right, columns)):
        raise damaged("it has no pixels")
    return slice(frame[0] + top, frame[0] + min(bottom, rows)), slice(frame[1] + left, frame[1] + min(right, columns))


def _framed(metadata: Metadata, raw: Directory, frame: Frame) -> Metadata:
    """The default crop lies in the frame that the opcodes leave."""
    shape = frame[2] - frame[0], frame[3] - frame[1]
    left, top = raw.integers(_CROP_ORIGIN, 2) or (0, 0)
    columns, rows = raw.integers(_CROP_SIZE, 2) or shape[::-1]
    down, across = valid_crop(shape, top, left, rows, columns) or (slice(0, shape[0]), slice(0, shape[1]))
    corner, size = (
        (frame[0] + down.start, frame[1] + across.start),
        (down.stop - down.start, across.stop - across.start),
    )
    aspect = valid_aspect(*raw.numbers(_SCALE, 2) or (1, 1))
    metadata = replace(metadata, crop=valid_crop(metadata.shape, *corner, *size), pixel_aspect=aspect)
    shares = stated.numbers if (stated := raw.tags([_USER_CROP]).get(_USER_CROP)) else ()
    if len(shares) != 4 or not all(0 <= share <= 1 for share in shares):
        return metadata
    top, left, bottom, right = (round(share * side) for share, side in zip(shares, 2 * size, strict=True))
    inset = inset_crop(metadata.window, corner[0] + top, corner[1] + left, bottom - top, right - left)
    return replace(metadata, camera_crop=inset)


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
    return tuple(map(float, raw.numbers(_WHITE) or [max(raw.numbers(samples.LINEARIZATION) or [2**bits - 1])]))


def _whitenings(capture: Capture, whites: tuple[float, ...]) -> Iterator[edits.Mapping]:
    """They stretch any plane whose white is lower than the others'."""
    rows, columns = (slice(0, length, 1) for length in capture.metadata.shape)
    for plane, (white, span) in enumerate(zip(whites, capture.spans, strict=False)):
        if 0 < (own := span - capture.white + white) < span:
            yield edits.Mapping(rows, columns, plane, partial(_scaled, span / own), is_curve=True)


def _scaled(factor: float, light: NDArray, *_: NDArray) -> NDArray:
    return factor * light


def _noise_profile(raw: Directory, first: Directory) -> tuple[tuple[float, float], ...] | None:
    tag = (first.tags([_NOISE_PROFILE]) | raw.tags([_NOISE_PROFILE])).get(_NOISE_PROFILE)
    numbers = tag.numbers if tag else ()
    if len(numbers) not in (2, 6) or not all(abs(number) < 1 for number in numbers) or max(numbers) <= 0:
        return None
    pairs = [(max(gain, 0.0), max(variance, 0.0)) for gain, variance in zip(numbers[::2], numbers[1::2], strict=True)]
    return tuple((pairs * 3)[:3])
