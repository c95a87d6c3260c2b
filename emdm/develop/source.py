"""What the solver is given: the levelled, white-balanced mosaic, a window at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture import Capture
from emdm.capture.calibration import balance_of
from emdm.capture.capture import Metadata
from emdm.capture.color import D65, xyz
from emdm.develop import survey
from emdm.develop.level import level
from emdm.develop.missing import RADII, fill_missing
from emdm.develop.sensor import Sensor
from emdm.em.tiles import Floats
from emdm.settings import Settings

_NO_CEILING = np.finfo(np.float32).max  # kernels are compiled on the promise that nothing is infinite


class Levels:
    """Black is 0, and the stated white of channel c is `balance[c]`. The sensor saturates at `clip[c]`.

    With `ceiling`, every channel is cut off where the first one clips, so blown areas are neutral before they are
    demosaiced. With `whiten`, saturated samples are raised to the stated white, where a RAW editor looks for them.
    """

    def __init__(
        self,
        sensor: Sensor,
        balance: ArrayLike,
        saturation: ArrayLike = (np.inf,) * 3,
        *,
        green_ratio: float = 1.0,
        hot_pixels: bool = False,
        ceiling: bool = False,
        whiten: bool = False,
        notes: tuple[str, ...] = (),
    ) -> None:
        self.sensor, self.notes = sensor, notes
        self.balance = np.array(balance, float)
        self.clip = self.balance * saturation
        self._hot_pixels = hot_pixels
        self._nearest = min(sensor.square.shape[1] // 2, 2)  # every channel has a sample this near
        self._ceiling = np.float32(min(self.clip.min() if ceiling else np.inf, float(_NO_CEILING)))
        gains = self.balance[sensor.square]
        if green_ratio != 1:
            gains = gains * np.where(sensor.square == 1, green_ratio ** np.array([[-0.5], [0.5]]), 1)
        self._scales = sensor.table(gains / sensor.span)
        # In the file's units, a hair low so that rounding cannot hide a sample that is right at the limit.
        limits = sensor.capture.white - sensor.span * (1 - np.multiply(saturation, 1 - 1e-6))
        self._limits, self._lowest_limit = sensor.table(limits[sensor.square]), limits.min()
        self._tops = sensor.table((self.balance if whiten else self.clip)[sensor.square])
        self._packed = None
        capture = sensor.capture
        plain = not (hot_pixels or capture.gain_maps) and capture.black_by_row is None and limits.max() < np.inf
        if (
            plain
            and capture.pixels.dtype == np.uint16
            and capture.pixels.ndim == 2
            and capture.pixels.flags.c_contiguous
        ):
            self._packed = np.concatenate([sensor.black, self._scales, self._limits, self._tops])

    @classmethod
    def of(cls, capture: Capture, settings: Settings | None = None, *, ceiling: bool = False) -> Levels:
        """With the white balance that the settings ask for, and the corrections that the capture needs."""
        settings, metadata, sensor = settings or Settings(), capture.metadata, Sensor(capture)
        notes: list[str] = []
        saturation, green_ratio = np.ones(3), 1.0
        if capture.pixels.dtype.kind == "f" and np.fmax.reduce(capture.pixels, axis=None) > 1.01 * capture.white:
            saturation[:] = np.inf  # the file has room above its white
        elif metadata.layout in ("mosaic", "rgb") and not metadata.bare:
            saturation = survey.real_clip(sensor, np.array(metadata.balance or _daylight(metadata) or (1, 1, 1)))
            if saturation.min() < 0.995:
                real_white = capture.white - sensor.span * (1 - saturation.min())
                notes.append(f"the sensor clips at {real_white:.5g}, below its stated white of {capture.white:g}")
        if not metadata.bare and (green_ratio := survey.green_ratio(sensor, min(saturation.min(), 1))) != 1:
            notes.append(f"the two greens differ by {abs(green_ratio - 1):.1%}, and were evened out")
        balance = _balance(sensor, settings.white_balance, saturation, notes.append)
        return cls(
            sensor,
            balance if metadata.bare else balance / balance.min(),  # so that no channel clips before white
            saturation,
            green_ratio=green_ratio,
            hot_pixels=settings.hot_pixels and metadata.layout != "other",
            ceiling=ceiling,
            whiten=settings.for_editor,
            notes=tuple(notes),
        )

    def window(self, rows: slice, columns: slice, plane: int = 0) -> Floats:
        """That part of the mosaic as a new array. Slices are in the coordinates of `Capture.pixels`."""
        height, width = self.sensor.planes.shape[1:]
        rows, columns = slice(*rows.indices(height)[:2]), slice(*columns.indices(width)[:2])
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start), np.float32)
        self.fill(rows, columns, out, plane)
        return out

    def fill(self, rows: slice, columns: slice, out: Floats, plane: int = 0) -> None:
        """The `Source` of `solve_tiles`."""
        if self._packed is not None and out.strides[1] == out.itemsize:
            level(self.sensor.capture.pixels, rows.start, columns.start, self._packed, self._ceiling, out)
            return
        if not self._hot_pixels:
            self._level(rows, columns, plane, out)
        if self._hot_pixels or (self.sensor.planes.dtype.kind == "f" and np.isnan(out).any()):
            out[:] = self._repaired(rows, columns, plane)
        if self._ceiling < _NO_CEILING:
            out.clip(-_NO_CEILING, self._ceiling, out=out)

    def clipped(self, rows: slice, columns: slice) -> NDArray[np.bool_] | None:
        """(3, rows, columns): where a channel's sample is saturated, or all its nearest are. None if none is."""
        sensor = self.sensor
        down, across, inner = sensor.widened(rows, columns, self._nearest)
        clipped = None
        for plane in range(len(sensor.planes)):
            if (saturated := self._saturated(down, across, plane)) is None:
                continue
            clipped = np.zeros((3, *saturated.shape), bool) if clipped is None else clipped
            channels = sensor.channels(down, across, plane)
            for channel in set(sensor.square[plane].flat):
                own = channels == channel
                clipped[channel] = (own & saturated) | ~_grown(own & ~saturated, self._nearest)
        return None if clipped is None else clipped[:, *inner]

    def blown(self, rows: slice, columns: slice) -> NDArray[np.bool_] | None:
        """Where a pixel's colour rests on a saturated sample of any channel. None if none is saturated."""
        down, across, inner = self.sensor.widened(rows, columns, self._nearest)
        masks = [self._saturated(down, across, plane) for plane in range(len(self.sensor.planes))]
        saturated = [mask for mask in masks if mask is not None]
        return _grown(np.any(saturated, axis=0), self._nearest)[inner] if saturated else None

    def _saturated(self, rows: slice, columns: slice, plane: int) -> NDArray[np.bool_] | None:
        samples = self.sensor.planes[plane, rows, columns]
        if self._lowest_limit == np.inf or samples.max() < self._lowest_limit:
            return None
        return (samples >= self.sensor.spread(self._limits[plane], rows, columns)) & (samples < np.inf)

    def _level(self, rows: slice, columns: slice, plane: int, out: Floats) -> None:
        self.sensor.level(rows, columns, plane, self._scales, out)
        self.sensor.unshade(rows, columns, plane, out)
        if (saturated := self._saturated(rows, columns, plane)) is not None:  # no correction may bring these down
            np.maximum(out, self.sensor.spread(self._tops[plane], rows, columns), out=out, where=saturated)

    def _repaired(self, rows: slice, columns: slice, plane: int) -> Floats:
        """The margin holds all that a repair looks at, so the result does not depend on where the window ends."""
        floating = self.sensor.planes.dtype.kind == "f"
        down, across, inner = self.sensor.widened(rows, columns, 2 + RADII[-1] * floating)
        channels = self.sensor.channels(down, across, plane)
        samples = np.empty(channels.shape, np.float32)
        self._level(down, across, plane, samples)
        if floating:
            fill_missing(samples, channels)
        if self._hot_pixels:
            from emdm.develop.hot_pixels import mended

            samples = mended(samples, np.ascontiguousarray(channels))
        return samples[inner]


def _balance(
    sensor: Sensor, mode: str | tuple[float, ...], saturation: NDArray, note: Callable[[str], None]
) -> NDArray:
    metadata = sensor.capture.metadata
    if mode == "none" or metadata.layout == "monochrome":
        return np.ones(3)
    if not isinstance(mode, str):
        return np.array(mode, float)
    if mode == "auto":
        if balance := survey.gray_world(sensor, saturation):
            note("automatic white balance: {:.4g},{:.4g},{:.4g}".format(*balance))
            return np.array(balance)
        note("the picture gives automatic white balance nothing to go by, so the camera's is used")
    if not metadata.balance and not metadata.bare:
        assumed = "daylight is assumed" if _daylight(metadata) else "none is applied; try --white-balance auto"
        note(f"the file has no white balance, so {assumed}")
    return np.array(metadata.balance or _daylight(metadata) or (1.0, 1.0, 1.0))


def _daylight(metadata: Metadata) -> tuple[float, float, float] | None:
    return None if metadata.xyz_to_camera is None else balance_of(metadata.xyz_to_camera @ xyz(D65))


def _grown(mask: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    """True wherever the mask is, within that many rows and columns."""
    for _ in range(reach):
        for _axis in range(2):
            before, mask = mask, mask.copy(order="K")
            mask[1:] |= before[:-1]
            mask[:-1] |= before[1:]
            mask = mask.T
    return mask
