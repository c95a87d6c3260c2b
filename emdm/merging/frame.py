"""One frame, as it waits to be merged: its linear mosaic on the disk, and the little that is known of it."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm import sensor
from emdm.capture import Capture, Overrides, read
from emdm.cfa import Pattern
from emdm.graph import Floats, Image, Kind, Notes, Operation, Tile, Window
from emdm.graph.field import Field
from emdm.merging.flow import Flow
from emdm.merging.projection import HALVES, TICKS, Samples, fill, place
from emdm.merging.spool import Spool, Spooled, spooling
from emdm.merging.thumbnail import Overview, brightness
from emdm.pipeline.stages import calibrated, clean_samples
from emdm.sensor.frames import FrameReader
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.noise.shading import shading_gains
from emdm.settings import Settings, Spot

_LARGEST = 6e4  # that half precision holds
_PRECISION = np.float32(3e-4)  # of half precision
_SATURATED = 0.99  # of the limit


@dataclass(frozen=True, eq=False)
class Frame:
    """Light is not white-balanced here, and the stated white is 1."""

    name: str
    pattern: Pattern
    iso: float | None
    mosaic: Spooled  # in half precision, whose error is far below any sensor's noise
    limit: float  # at which it saturates
    noise: Noise
    shading: Field | None  # the gains of its flat, which raise the noise too
    balance: NDArray
    overview: Overview
    notes: Notes
    _thumbnail: Spooled
    _capture: Spooled

    @classmethod
    def of(cls, name: str, capture: Capture, settings: Settings, reader: FrameReader, spool: Spool, jobs: int) -> Frame:
        """All that comes before demosaicing is done here, to each frame by itself."""
        capture = calibrated(capture, settings, reader)
        pattern, saturation = capture.metadata.pattern, sensor.saturation.measure(capture)
        assert pattern
        mode = "camera" if isinstance(settings.white_balance, Spot) else settings.white_balance  # read after merging
        balance = sensor.white_balance.measure(capture, saturation.value, mode)
        levels = replace(Levels.of(capture, saturation, balance), balance=np.ones(3))
        samples, limit = clean_samples(levels, settings.hot_pixels), float(saturation.value.min())
        mosaic, saturated = (np.empty(samples.bounds.shape, kind) for kind in (np.float16, bool))

        def kept(band: Window) -> Floats:
            mosaic[band] = light = np.clip(samples.read(band)[0], -_LARGEST, min(limit, _LARGEST))
            saturated[band] = light >= _SATURATED * limit
            return light

        half = brightness(kept, samples.bounds, pattern, jobs)
        noise = sensor.noise.measure(levels, settings.noise)
        rest = pickle.dumps(Capture(capture.metadata, capture.pixels.min(keepdims=True), preview=capture.preview))
        return cls(
            name, pattern, capture.metadata.iso, spool.keep(mosaic), limit, noise.value, shading_gains(capture),
            balance.value,
            Overview.of(half, saturated, limit, noise.value),
            (*(note for note in samples.notes if note not in balance.notes), *noise.notes),
            spool.keep(half.astype(np.float16)), spool.keep(np.frombuffer(rest, np.uint8)[:, None]),
        )  # fmt: skip

    def thumbnail(self, limit: float) -> Floats:
        """Its brightness, had it saturated there."""
        if limit > 0.9 * self.limit:
            return HALVES.take(self._thumbnail.read().view(np.uint16))
        floats = np.minimum(HALVES, np.float32(limit))
        return brightness(
            lambda band: floats.take(self.mosaic.read(band).view(np.uint16)), self.mosaic.bounds, self.pattern
        )

    def capture(self) -> Capture:
        """Its metadata and its preview, with its lowest sample for all."""
        return pickle.loads(self._capture.read().data)


def read_overview(path: str, overrides: Overrides) -> Overview:
    with spooling() as spool:
        return Frame.of(path, read(path, overrides), Settings(), FrameReader(), spool, 1).overview


@dataclass(frozen=True)
class Aligned:
    """A frame in the reference's view, exposure and white balance."""

    frame: Frame
    flow: Flow
    exposure: float  # over the reference's
    balance: NDArray
    noise: Noise  # in its own units

    @property
    def gains(self) -> NDArray:
        return (self.balance / self.exposure).astype(np.float32)

    @property
    def clip(self) -> NDArray:
        """The level at which each channel saturates."""
        return self.gains * np.float32(self.frame.limit)

    def variance(self, light: Floats, shading: Floats) -> Floats:
        """(3, rows, columns): of a sample of each channel, under that light."""
        gain, variance = np.array([self.noise.gain, self.noise.variance], np.float32)[..., None, None]
        gains = self.gains[:, None, None] * shading
        return gain * gains * light + (variance + np.float32(1e-12)) * gains**2 + np.square(_PRECISION * light)

    def image(self) -> Image:
        """Its mosaic, in its own view."""
        return _Mosaic(self)()

    def samples(self, window: Window, tile: Window) -> Samples:
        """Those that land in a window of the reference, with their places in a tile that holds it."""
        mosaic, pattern = self.frame.mosaic, self.frame.pattern
        origin = self.flow.origin_of(window.grown(2)) & mosaic.bounds
        origin = origin if min(origin.shape) > 0 else Window.at(0, 0, 1, 1)
        samples = Samples.of(origin.columns, origin.shape[0], tile.shape[1])
        place(self.flow.nodes, origin.corner, (*tile.corner, tile.shape[0]), samples)
        top, bottom, left, right = (
            TICKS * edge - TICKS // 2 for x in window.within(tile) for edge in (x.start, x.stop)
        )
        channels = np.ascontiguousarray(pattern.shifted(*origin.corner).channels((pattern.period, origin.shape[1] + 6)))
        halves, limit = mosaic.read(origin).view(np.uint16), np.float32(_SATURATED * self.frame.limit)
        fill(halves, HALVES, channels, self.gains, limit, (top, bottom, left, right), samples)
        return samples


class _Mosaic(Operation):
    takes, gives = (), Kind.SAMPLES

    def __init__(self, aligned: Aligned) -> None:
        self._frame, self._gains = aligned.frame, aligned.gains

    def bounds(self, given: Sequence[Window]) -> Window:
        return self._frame.mosaic.bounds

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        light, pattern = Tile.empty(window, 1), self._frame.pattern.shifted(*window.corner)
        HALVES.take(self._frame.mosaic.read(window).view(np.uint16), out=light.planes[0], mode="clip")
        for row, gains in enumerate(self._gains[pattern.channels((pattern.period, window.shape[1]))]):
            light.planes[0, row :: pattern.period] *= gains
        return light
