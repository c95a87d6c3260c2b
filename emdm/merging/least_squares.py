"""M-step: move the picture until it explains every frame's own samples, as far as their noise allows.

    minimise  Σₖ Wₖ (yₖ − Aₖv)²  +  λ (the fine colour detail of v − centre)²

Each step minimises a separable majorant of that (De Pierro's). A sample of the reference has the weight 1.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Window
from emdm.merging.filters import cell_means, per_pixel, smoothed
from emdm.merging.frame import Aligned
from emdm.merging.projection import CELL, LOBES, MAJORANT, MARGIN, SINC, Samples, spread, subtract
from emdm.merging.weights import Scene, agreement
from emdm.simd.jit import jit
from emdm.simd.scratch import empty

STEP_REACH = 2 * LOBES + 1  # and one for a turn
_GUESSED = 0.04  # of the detail's energy: the variance of what demosaicing had to guess
_INTERPOLATED = 0.2  # the prior's weight beside a sample that lies between pixels, for the error of A
_NOISY = 1.4  # and what is added to that where noise prevails
_MISREAD = 0.01  # of the detail's energy: the variance of A's error, which keeps a long exposure from ruling at edges
_LOST = 0.18  # of an interpolated sample's worth
_MOST_KEPT = 8  # frames whose samples are not read and placed again for each step
_LEAST = np.float32(1e-3)  # of the samples' weight: the prior's, and the damping of a step


class LeastSquares:
    """Of one tile. These have a number for each cell:

    total    the weight of all samples, for each pixel
    company  how far other frames than the reference count, up to 1
    noisy    the variance of their mean, as a share beside that of what demosaicing had to guess
    """

    def __init__(self, frames: Sequence[Aligned], tile: Window, scene: Scene, start: Floats, firmness: float) -> None:
        """The E-step weighs each frame against `start`. `firmness` scales the prior."""
        self._frames, self._tile, self._curve = frames, tile, scene.curve
        self._darkest = 1.25 * min(frame.exposure for frame in frames)
        self._inside, own = tile.grown(-MARGIN) & frames[0].frame.mosaic.bounds, scene.variance(frames[0])
        self._weights, self._used, self._kept = [], [], dict[int, Samples]()
        pull, self._cover = _zeros(start.shape), _zeros(start.shape)
        total, company, interpolated, excess = np.zeros((4, *scene.detail.shape), np.float32)
        for frame in frames:
            residuals, variance = self._residuals(frame, start, self._inside), scene.variance(frame)
            trust, usable, wrong = agreement(residuals, scene, variance, censored := self._is_darkest(frame))
            if frame is frames[0]:
                trust[:] = 1
            else:
                company += trust * usable
            error = _MISREAD * scene.detail if frame.exposure > 1.2 and not frame.flow.is_whole else 0
            self._weights.append(weight := trust * own[1] / (variance[1] + error))
            self._used.append(np.rint(255 * np.minimum(trust * usable, 1)).astype(np.uint8))
            spread(residuals, weight, SINC, pull, False, censored)
            spread(residuals, weight, MAJORANT, self._cover, True, censored)
            total += (counted := weight * usable)
            excess += counted * wrong
            interpolated += counted * (not frame.flow.is_whole)
        self.total, self.company = total + np.float32(1e-4), np.minimum(company, 1)
        self._worth = self.total - _LOST * interpolated
        noise = own.mean(axis=0) / self.total
        self.noisy = noise / (noise + _GUESSED * scene.detail + excess / self.total)
        self._prior = per_pixel(firmness * interpolated * (_NOISY * self.noisy + _INTERPOLATED) + _LEAST * self.total)
        self._inverse: Floats = np.reciprocal(self._cover + (self._prior + per_pixel(self.total * _LEAST)))
        self._coupling = self._prior / (3 - self._prior * self._inverse.sum(axis=0))
        self._known: tuple[Floats, Floats] | None = start, pull

    def solve(self, v: Floats, centre: Floats, window: Window, strides: Sequence[float]) -> Floats:
        """Steps of those lengths. The result holds in that window."""
        for n, stride in enumerate(strides):
            pull, change = (
                self._pull(v, window.grown((len(strides) - n) * STEP_REACH)),
                np.subtract(v, centre, out=empty(v.shape)),
            )
            change -= smoothed(change)
            _advance(v, change, self._inverse, self._prior, self._coupling, np.float32(stride), pull)
            v = pull
        return v

    def counts(self) -> Floats:
        """For each pixel and channel. The majorant overstates what lies between pixels, so it only shares them out."""
        return self._cover * per_pixel(self._worth / (smoothed(cell_means(self._cover).sum(axis=0)) + np.float32(1e-4)))

    def used(self, part: Window) -> NDArray:
        """For each frame, in 255ths, the cells that count and whose corners lie in that part of the tile."""
        cells = tuple(slice(-(-lines.start // CELL), -(-lines.stop // CELL)) for lines in part)
        return np.array([used[cells].sum() for used in self._used])

    def _is_darkest(self, frame: Aligned) -> bool:
        """Then its saturated samples count, or noise would leave only the low ones. Others give way to this frame's."""
        return frame.exposure < self._darkest

    def _pull(self, v: Floats, window: Window) -> Floats:
        """Σₖ AₖᵀWₖ(yₖ − Aₖv)."""
        known, self._known = self._known, None
        if known and known[0] is v:
            return known[1]
        pull = _zeros(v.shape)
        for frame, weight in zip(self._frames, self._weights, strict=True):
            spread(self._residuals(frame, v, window & self._inside), weight, SINC, pull, False, self._is_darkest(frame))
        return pull

    def _residuals(self, frame: Aligned, v: Floats, window: Window) -> Samples:
        if (samples := self._kept.get(id(frame))) is None:
            samples = frame.samples(window, self._tile)
            self._curve.of(samples.light)
            if len(self._kept) < _MOST_KEPT:
                self._kept[id(frame)] = samples
        residuals = samples._replace(light=empty(samples.light.shape))
        limit = np.minimum(frame.clip, 1e9)[:, None, None]
        at_limit = self._curve.variance(limit, frame.variance(limit, np.ones(1, np.float32))).ravel()
        subtract(v, samples, SINC, at_limit, residuals.light)
        return residuals


@jit
def _advance(
    v: Floats, detail: Floats, inverse: Floats, prior: Floats, coupling: Floats, stride: np.float32, pull: Floats
) -> None:
    """pull ← v + stride·(D + λC)⁻¹(pull − λC·detail), where C takes the grey out. Sherman and Morrison invert it."""
    for y in range(len(prior)):
        for x in range(prior.shape[1]):
            gray = (detail[0, y, x] + detail[1, y, x] + detail[2, y, x]) * np.float32(1 / 3)
            red = (pull[0, y, x] - prior[y, x] * (detail[0, y, x] - gray)) * inverse[0, y, x]
            green = (pull[1, y, x] - prior[y, x] * (detail[1, y, x] - gray)) * inverse[1, y, x]
            blue = (pull[2, y, x] - prior[y, x] * (detail[2, y, x] - gray)) * inverse[2, y, x]
            shared = coupling[y, x] * (red + green + blue)
            for c, own in enumerate((red, green, blue)):
                pull[c, y, x] = v[c, y, x] + stride * (own + shared * inverse[c, y, x])


def _zeros(shape: tuple[int, ...]) -> Floats:
    zeros = empty(shape)
    zeros[:] = 0
    return zeros
