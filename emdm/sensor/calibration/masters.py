"""Master frames: a dark or a flat, combined from its files once, however many pictures and threads need it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Literal

import numpy as np

from emdm.capture import Capture, Metadata
from emdm.errors import InputError
from emdm.formats.exif import EXPOSURE_TIME
from emdm.graph import Floats, Window
from emdm.sensor.calibration.median import median
from emdm.sensor.frames import FrameReader, list_frames
from emdm.sensor.samples import Sensor
from emdm.system.files import version

Kind = Literal["dark", "flat"]

_KEPT = 6  # masters, for rules that give each camera its own
_DIMMEST_FLAT = 1e-3  # of white, for each channel's mean in a camera's file
_CLIPPED_FLAT = 0.02  # the share of its samples that may be saturated
_DEAD = 1 / 32  # of the mean: a site that gets less light than this in the flat is not corrected


@dataclass(frozen=True)
class Master:
    planes: Floats  # a dark's signal above its black, in the units of the picture; a flat's gains
    frames: dict[Path, dict[str, float]]  # with the conditions of each
    warnings: tuple[str, ...]


_masters: dict[object, Master | str] = {}  # or why there is none. The one that was used last comes last
_combining = Lock()


def master(picture: Capture, kind: Kind, path: str, reader: FrameReader) -> Master:
    """The one that fits this picture. An error names both files."""
    metadata, frames = picture.metadata, list_frames(path)
    units = metadata.bare, picture.white if metadata.bare else _bits(picture)  # all that `_unit` goes by
    key = kind, tuple(map(version, frames)), reader.overrides, _form(metadata), units
    with _combining:
        if (found := _masters.pop(key, None)) is None:
            try:
                found = _combined(picture, kind, frames, reader)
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
    for card in re.findall(".{80}", metadata.fits_header or ""):
        if match := re.match(r"(EXPTIME|EXPOSURE|GAIN) *= *'?([^/']+)", card):
            with suppress(ValueError):
                found["gain" if match[1] == "GAIN" else "exposure time"] = float(match[2].replace("D", "E"))
    return {name: value for name, value in found.items() if value is not None}


def _form(metadata: Metadata) -> str:
    kinds = {"monochrome": "monochrome", "rgb": "demosaiced", "other": "interpolated by LibRaw"}
    return f"{metadata.shape[1]}x{metadata.shape[0]} pixels, {metadata.pattern or kinds[metadata.layout]}"


def _bits(capture: Capture) -> int:
    return int(np.ceil(np.log2(capture.white)))


def _combined(picture: Capture, kind: Kind, paths: list[Path], reader: FrameReader) -> Master:
    frames, warnings = {}, list[str]()

    def levelled(path: Path) -> Floats:
        sensor = Sensor(frame := _read(picture.metadata, kind, path, reader))
        frames[path] = conditions(frame.metadata)
        planes = np.empty(sensor.planes.shape, np.float32)
        scales = sensor.table([[[_unit(frame, picture) if kind == "dark" else 1 / sensor.span]]])
        for plane, out in enumerate(planes):
            for band in _bands(sensor.bounds):
                sensor.level(*band, plane, scales, out[band])
        if kind == "flat":  # one by one, since the twilight fades between them
            if np.mean(sensor.planes[:, ::7, ::7] == frame.white) > _CLIPPED_FLAT and frame.white > 1:
                warnings.append(f"the flat frame {path} is partly saturated, so it cannot even those parts out")
            _normalize(planes, sensor, path)
        return planes

    planes = median(map(levelled, paths))
    if kind == "flat":
        planes[~(planes > _DEAD)] = 1
        np.reciprocal(planes, out=planes)
    else:
        planes[np.isnan(planes)] = 0
    return Master(planes, frames, tuple(warnings[:1]))


def _read(picture: Metadata, kind: Kind, path: Path, reader: FrameReader) -> Capture:
    """A frame that does not state its pattern, as darks often do not, is taken to have the picture's."""
    overrides = replace(reader.overrides, may_be_black=kind == "dark")
    try:
        frame = reader.decode(str(path), overrides)
    except InputError:
        if overrides.pattern or not picture.pattern:
            raise
        frame = reader.decode(str(path), replace(overrides, pattern=picture.pattern))
    if _form(frame.metadata) != _form(picture):
        raise InputError(f"it has {_form(frame.metadata)}, but the picture has {_form(picture)}", path)
    return frame


def _unit(dark: Capture, picture: Capture) -> float:
    """A count of the dark, in the picture's. It is 1 unless one runs up to 1, or a camera's depth was changed."""
    if dark.metadata.bare or picture.metadata.bare:  # whose whites are guesses
        in_fractions = dark.white == 1 and not (dark.pixels > 1).any()  # or else it has a few counts, less the bias
        return picture.white / dark.white if in_fractions or picture.white == 1 else 1
    return 2.0 ** (_bits(picture) - _bits(dark))


def _normalize(planes: Floats, sensor: Sensor, path: Path) -> None:
    """Make each channel's mean 1, so that the colour of the flat's light leaves no trace."""
    shown = planes[:, *sensor.capture.metadata.window]
    top, left = Window(*sensor.capture.metadata.window).corner
    period = sensor.square.shape[1]
    for channel in np.unique(sensor.square):
        sites = np.argwhere(sensor.square == channel)
        parts = [shown[plane, (y - top) % period :: period, (x - left) % period :: period] for plane, y, x in sites]
        mean = sum(np.nansum(part, dtype=float) for part in parts) / max(sum(np.isfinite(p).sum() for p in parts), 1)
        if not mean > (0 if sensor.capture.metadata.bare else _DIMMEST_FLAT):
            raise InputError("it is black; a flat shows an evenly lit surface", path)
        for plane, y, x in sites:
            planes[plane, y::period, x::period] /= np.float32(mean)


def _bands(bounds: Window, rows: int = 256) -> Iterator[Window]:
    return (Window(slice(top, top + rows), bounds.columns) & bounds for top in range(0, bounds.shape[0], rows))
