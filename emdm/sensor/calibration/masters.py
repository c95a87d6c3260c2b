"""Master frames: a dark or a flat, combined from its files once, however many pictures and threads need it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.capture.bare.fits import flipped
from emdm.errors import InputError
from emdm.formats.exif import EXPOSURE_TIME
from emdm.graph import Caution, Floats, Notes, Window
from emdm.sensor.calibration import offset
from emdm.sensor.calibration.median import median
from emdm.sensor.frames import FrameReader, list_frames
from emdm.sensor.samples import Sensor
from emdm.system.files import version

Kind = Literal["dark", "flat"]

_KEPT = 6  # masters, for rules that give each camera its own
_DIMMEST_FLAT = 1e-3  # of white, for each channel's mean in a camera's file
_CLIPPED_FLAT = 0.02  # the share of its samples that may be saturated
_DEAD = 1 / 32  # a site that gets less of the flat's light than this is not corrected
_CENTER = 0.08  # of each side


@dataclass(frozen=True)
class Master:
    planes: Floats  # a dark's signal above its black, in the units of the picture; a flat's gains
    frames: dict[Path, dict[str, float]]  # with the conditions of each
    notes: Notes


_masters: dict[object, Master | str] = {}  # or why there is none. The one that was used last comes last
_combining = Lock()


def master(picture: Capture, kind: Kind, path: str, reader: FrameReader, floor: float = 0.0) -> Master:
    """The one that fits this picture. `floor` is the camera's offset, if known. An error names both files."""
    metadata, frames = picture.metadata, list_frames(path)
    units = (picture.white, picture.pixels.dtype) if metadata.bare else _bits(picture)
    black = round(picture.black) * (frames[0].suffix != Path(metadata.path).suffix)  # it varies, and seldom counts
    rows = metadata.bottom_up, _states_row_order(metadata)
    key = kind, tuple(map(version, frames)), reader.overrides, _form(metadata), rows, units, black, floor
    with _combining:
        if (found := _masters.pop(key, None)) is None:
            try:
                found = _combined(picture, kind, frames, reader, floor)
            except InputError as error:
                found = f"the {kind} frame {error.path} cannot be used: {error.cause}"
        _masters[key] = found
        if len(_masters) > _KEPT:
            del _masters[next(iter(_masters))]
    if isinstance(found, str):
        raise InputError(found, metadata.path)
    return found


def conditions(metadata: Metadata) -> dict[str, float]:
    """What a dark must share with its picture, as far as the file says."""
    found = {"ISO": metadata.iso}
    if time := metadata.exif.photo.get(EXPOSURE_TIME):
        found["exposure time"] = next(iter(time.numbers), None)
    if metadata.fits_header:
        found["exposure time"] = offset.number(metadata, "EXPTIME|EXPOSURE")
        found["gain"] = offset.number(metadata, "GAIN")
    return {name: value for name, value in found.items() if value is not None}


def _form(metadata: Metadata) -> str:
    kinds = {"monochrome": "monochrome", "rgb": "demosaiced", "other": "interpolated by LibRaw"}
    return f"{metadata.shape[1]}x{metadata.shape[0]} pixels, {metadata.pattern or kinds[metadata.layout]}"


def _bits(capture: Capture) -> int:
    return int(np.ceil(np.log2(capture.white)))


def _combined(picture: Capture, kind: Kind, paths: list[Path], reader: FrameReader, floor: float) -> Master:
    frames, notes = {}, dict[str, str]()  # one of each kind, which names the first such frame

    def levelled(path: Path) -> Floats:
        def note(text: str, make: type[str] = Caution) -> None:
            notes.setdefault(text, make(f"the {kind} frame {path} {text}"))

        frame, turned = _read(picture.metadata, kind, path, reader)
        frames[path], sensor = conditions(frame.metadata), Sensor(frame)
        unit = _unit(frame, picture) if kind == "dark" else 1 / sensor.span
        planes, scales = np.empty(sensor.planes.shape, np.float32), sensor.table([[[unit]]])
        for plane, out in enumerate(planes[:, ::-1] if turned else planes):
            for band in _bands(sensor.bounds):
                sensor.level(*band, plane, scales, out[band])
        if frame.metadata.bottom_up != picture.metadata.bottom_up and not turned:
            note("is taken to have the picture's row order, since only one of the two has a ROWORDER card")
        unlevelled = frame.metadata.bare and reader.overrides.black is None
        if kind == "dark":
            if unit != 1:
                note(f"is in other units, and is multiplied by {unit:g}", str)
            if unlevelled and offset.dark_floor(planes) > picture.black / 2:  # the picture loses its black anyway
                planes -= np.float32(picture.black)
            return planes
        if np.mean(sensor.planes[:, ::7, ::7] == frame.white) > _CLIPPED_FLAT and frame.white > 1:
            note("is partly saturated, so it cannot even those parts out")
        if unlevelled and (counts := offset.flat_offset(frame, picture, floor)) is None:
            note("may hold the camera's offset, which leaves the corners dark; give it as --black, even if it is 0")
        elif unlevelled and counts:
            note(f"is taken less an offset of {counts:g}", str)
            planes -= np.float32(counts * unit)
        _normalize(planes, Sensor(picture), frame.metadata)  # one by one, since the twilight fades between them
        return planes

    planes = median(map(levelled, paths))
    if kind == "flat":
        planes[~(planes > _DEAD)] = 1
        np.reciprocal(planes, out=planes)
    else:
        planes[np.isnan(planes)] = 0
    return Master(planes, frames, tuple(notes.values()))


def _read(picture: Metadata, kind: Kind, path: Path, reader: FrameReader) -> tuple[Capture, bool]:
    """With whether its rows run the other way. One that states no pattern, as darks often do not, has the picture's."""
    overrides = replace(reader.overrides, may_be_black=kind == "dark")
    try:
        frame = reader.decode(str(path), overrides)
    except InputError:
        if overrides.pattern or not picture.pattern:
            raise
        frame = reader.decode(str(path), overrides := replace(overrides, pattern=picture.pattern))
    seen = frame.metadata
    turned = seen.bottom_up != picture.bottom_up and _states_row_order(seen) and _states_row_order(picture)
    if seen.pattern and not overrides.pattern and seen.bottom_up != picture.bottom_up:
        # A card that is missing leaves the order open, but the patterns may settle it.
        turned = turned or flipped(seen.pattern, seen.shape[0]) == picture.pattern != seen.pattern
        seen = replace(seen, pattern=flipped(seen.pattern, seen.shape[0])) if turned else seen
    if _form(seen) != _form(picture):
        raise InputError(f"it has {_form(seen)}, but the picture has {_form(picture)}", path)
    return frame, turned


def _states_row_order(metadata: Metadata) -> bool:
    return metadata.container != "fits" or offset.card(metadata, "ROWORDER") is not None


def _unit(dark: Capture, picture: Capture) -> float:
    """A count of the dark, in the picture's. It is 1 unless one runs up to 1, or a camera's depth was changed."""
    if not (dark.metadata.bare or picture.metadata.bare):
        return 2.0 ** (_bits(picture) - _bits(dark))
    if picture.white == 1:
        return 1 / max(dark.white, 1)
    in_fractions = dark.pixels.dtype.kind == "f" and not (dark.pixels > 1).any()  # or else in counts, less the bias
    return picture.white if in_fractions and 1 < picture.white <= 0xFFFF else 1


def _normalize(planes: Floats, picture: Sensor, flat: Metadata) -> None:
    """Scale each channel on its own, so that the colour of the flat's light leaves no trace.

    A camera's white balance and exposure hold for the centre, so that becomes 1. For a bare mosaic the mean does, which
    keeps its total counts.
    """
    crop, period = Window(*picture.capture.metadata.window), picture.square.shape[1]
    reaches = ((part.start + part.stop) // 2 for part in crop), (round(n * _CENTER / 2) + period for n in crop.shape)
    center = Window(*(slice(middle - halo, middle + halo) for middle, halo in zip(*reaches, strict=True))) & crop

    def mean(window: Window, sites: NDArray) -> float:
        (top, left), shown = window.corner, planes[:, *window]
        parts = [shown[plane, (y - top) % period :: period, (x - left) % period :: period] for plane, y, x in sites]
        return sum(np.nansum(part, dtype=float) for part in parts) / max(sum(np.isfinite(p).sum() for p in parts), 1)

    for channel in np.unique(picture.square):
        level = mean(crop, sites := np.argwhere(picture.square == channel))
        if not level > (0 if flat.bare else _DIMMEST_FLAT):
            raise InputError("it is black; a flat shows an evenly lit surface", flat.path)
        if not picture.capture.metadata.bare and (central := mean(center, sites)) > level / 2:  # or else it is hidden
            level = central
        for plane, y, x in sites:
            planes[plane, y::period, x::period] /= np.float32(level)


def _bands(bounds: Window, rows: int = 256) -> Iterator[Window]:
    return (Window(slice(top, top + rows), bounds.columns) & bounds for top in range(0, bounds.shape[0], rows))
