"""Generalised EM on one tile of all frames.

The learned prior enters as a centre: a demosaiced picture, which settles whatever the samples leave open. That is the
reference's. If the frames mostly share their sites, much is left open, so the merged samples are demosaiced again.
The number of steps is fixed, so a pixel depends on its neighbourhood alone.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.demosaicing.step import Demosaic
from emdm.graph import Floats, Kind, Step, Tile, Window
from emdm.merging.curve import FourthRoot, Linear
from emdm.merging.filters import binomial, cell_means, per_pixel, smoothed
from emdm.merging.frame import Aligned
from emdm.merging.least_squares import STEP_REACH, LeastSquares
from emdm.merging.projection import CELL, MARGIN
from emdm.merging.weights import Scene
from emdm.simd.scratch import empty
from emdm.simd.stream import STRIDE

# The lengths of the steps, as in Chebyshev's iteration: in one go, or before and after a second demosaicing.
_STRIDES: Sequence[Sequence[float]] = (1, 2.4, 5.5), (1, 2.5), (1.1, 2.2, 5)
_WHOLE_STRIDES: Sequence[Sequence[float]] = [(1,)] * 3  # the majorant is exact where nothing is interpolated
_SHRINKING, _WEIGHING, _CENSORING = 5, 5 * CELL + MARGIN, 2  # their reaches
_NOISE_IN_DETAIL = 0.7  # of a sample's variance, with some to spare
_FEW = 1 / 16  # of a pixel's samples: a channel with fewer takes the new centre
_BEFORE_DENOISING = 0.28  # of the prior: the denoiser has a better one
_BRACKET = 1.5  # the ratio of exposures


class Merge(Step):
    """From the first estimate to six planes: the picture, and how many samples of the reference each value is worth."""

    takes, gives = (Kind.CAMERA_RGB,), Kind.MAP
    largest = 800, STRIDE

    def __init__(self, frames: Sequence[Aligned], darkest: Aligned, again: Demosaic | None, denoised: bool) -> None:
        """The reference comes first. `darkest` is the last to stand in for it where it is blown."""
        self._frames, self._reference, self._darkest, self._again = frames, frames[0], darkest, again
        once, before, self._after = _WHOLE_STRIDES if all(frame.flow.is_whole for frame in frames) else _STRIDES
        self._bounds, self._strides = darkest.frame.mosaic.bounds, before if again else once
        exposures = [frame.exposure for frame in frames]
        is_bracket = max(exposures) > _BRACKET * min(exposures)
        self._curve = FourthRoot(frames[0].noise) if is_bracket else Linear()
        self._firmness = _BEFORE_DENOISING if denoised and not is_bracket else 1
        self.used: list[NDArray] = []  # for each tile so far, the cells of each frame

    def needs(self, window: Window) -> Window:
        wide = self._solved(window).grown(len(self._strides) * STEP_REACH + _WEIGHING + _SHRINKING)
        wide &= self._bounds.grown(MARGIN)
        return Window(*(slice(part.start // MARGIN * MARGIN, -(-part.stop // MARGIN) * MARGIN) for part in wide))

    def _recentred(self, window: Window) -> Window:
        return window.grown(len(self._after) * STEP_REACH + _CENSORING) & self._bounds

    def _solved(self, window: Window) -> Window:
        return self._again.needs(self._recentred(window)) & self._bounds if self._again else window.grown(_CENSORING)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole, curve = self.needs(window), self._curve
        start = np.ascontiguousarray(tile.mirrored(whole).planes)
        light, shading = np.maximum(smoothed(cell_means(start)), 0), self._shading(whole)
        noise, start = curve.variance(light, self._noise_of(start, light, shading)), curve.of(start)
        centre, detail = _shrunk(start, noise.mean(axis=0))
        problem = LeastSquares(self._frames, whole, Scene(light, shading, detail, noise, curve), centre, self._firmness)
        v, counts = problem.solve(centre, centre, self._solved(window), self._strides), problem.counts()
        alone = 1 - problem.company  # there the first estimate stays as it was
        _blend(v, start, per_pixel(alone))

        if self._again:
            solved, recentred = self._solved(window), self._recentred(window)
            mosaic = Tile(solved, curve.light(_sampled(Tile(whole, v).part(solved), self._reference.frame.pattern)))
            start[:, *recentred.within(whole)] = curve.of(self._again.apply(mosaic, recentred).planes)
            unseen = 1 / (1 + np.square(counts / per_pixel(_FEW * problem.total)))
            _blend(v, start, np.maximum(unseen, per_pixel(np.maximum(problem.noisy, alone))))
            v = problem.solve(v, start, window.grown(_CENSORING), self._after)

        result, inside = Tile.empty(window, 6), window.within(whole)
        result.planes[:3], result.planes[3:] = self._censored(curve.light(v), counts)[:, *inside], counts[:, *inside]
        self.used.append(problem.used(inside))
        return result

    def _shading(self, window: Window) -> Floats:
        if (gains := self._reference.frame.shading) is None:
            return np.ones((1, 1, 1), np.float32)
        return cell_means(Tile(window & self._bounds, gains.over(window & self._bounds)).mirrored(window).planes)

    def _noise_of(self, start: Floats, light: Floats, shading: Floats) -> Floats:
        """In each cell, that of the frame which the first estimate has it from."""
        noise, clip = self._reference.variance(light, shading), self._reference.clip[:, None, None]
        if self._darkest is self._reference:
            return noise
        blown = cell_means((start > 0.9 * clip).any(axis=0)) > 0
        return np.where(blown, self._darkest.variance(light, shading), noise)

    def _censored(self, v: Floats, counts: Floats) -> Floats:
        """What saturated every frame is left at its limit, between its sites too, for highlights to be mended from."""
        pattern = self._darkest.frame.pattern
        taps, shares = (
            binomial(2 if pattern.period == 2 else 4),
            np.bincount(pattern.channels().ravel()) / pattern.period**2,
        )
        for light, count, clip, share in zip(v, counts, self._darkest.clip, shares, strict=True):
            if (clipped := light > 0.995 * clip).any():
                amid = (count < 0.05) & (smoothed(clipped, taps) > 0.9 * share)
                amid |= smoothed(np.minimum(light, 1.05 * clip)) > 0.99 * clip
                light[clipped | (amid & (light > 0.7 * clip))] = clip
        return v


def _sampled(picture: Tile, pattern: Pattern) -> Floats:
    mosaic, period = picture.planes[:1].copy(), pattern.period
    for (row, column), channel in np.ndenumerate(pattern.shifted(*picture.window.corner).channels()):
        mosaic[0, row::period, column::period] = picture.planes[channel, row::period, column::period]
    return mosaic


def _shrunk(v: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Wiener's filter on the finest detail, so that no frame's noise is left in what the others cannot see.

    Also the energy of that detail in each cell.
    """
    detail = smoothed(v)
    np.subtract(v, detail, out=detail)
    gray, energy = np.square(detail.mean(axis=0)), smoothed(cell_means(np.square(detail).mean(axis=0)))
    detail *= np.minimum(per_pixel(_NOISE_IN_DETAIL * noise) / (smoothed(gray, binomial(8)) + np.float32(1e-20)), 1)
    return np.subtract(v, detail, out=detail), energy


def _blend(v: Floats, other: Floats, share: Floats) -> None:
    change = np.subtract(other, v, out=empty(v.shape))
    v += np.multiply(change, share, out=change)
