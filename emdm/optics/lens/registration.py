"""The distortion that the camera corrected in its preview, found by registering the samples on that preview.

A search finds the rough scale and distortion. Lucas and Kanade's method then measures how far each small block is
still out, from coarse to fine, and a radial polynomial is fitted to those displacements. Both pictures are band-passed
in log luminance and normalised block by block, so that neither a tone curve nor vignetting matters.
"""

from dataclasses import dataclass
from functools import reduce
from math import gcd

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from PIL import Image

from emdm.capture import Capture
from emdm.capture.lens import Radial
from emdm.optics.lens.geometry import continued
from emdm.optics.lens.regression import Estimate, regress
from emdm.preview import Shown
from emdm.preview.miniature import places, sampled, shape_of

_LEVELS = {96: 4, 192: 3, 384: 2, 768: 1}  # pixels along the longer side: the iterations there
_SMALLEST = 300  # pixels along a preview's longer side
_BLOCK, _INDEPENDENT = 6, 6  # its side, and how many independent samples it holds
_FAINT, _CLEAR = 0.004, 0.02  # contrast in log luminance: what quantisation leaves, and what must be found again
_MATCHED = 0.6  # the correlation of a block that is found again, and the share of clear blocks that must be
_FEWEST_BLOCKS = 20  # clear ones, in the outer part
_FLOOR = 0.15  # pixels by which a tone curve or sharpening may move an edge
# The deviation of each term: the scale, r², r⁴ and r⁶; a stretch of one axis against the other; a shift along each.
_PRIOR = np.array([0.2, 0.15, 0.08, 0.04, 0.005, 0.02, 0.02])
_RADIAL = 4


@dataclass(frozen=True)
class Registration:
    """Radii are 1 at the picture's corners. Beyond those of a cropped preview, the polynomial is extrapolated."""

    terms: Estimate
    half: NDArray  # (2, 1, 1): half the picture's height and width
    extent: NDArray  # the share of each that the preview covers, up to 1

    @property
    def reach(self) -> float:
        """The radius of the preview's corners."""
        return float(np.hypot(*self.extent * self.half.ravel()))

    def recorded(self, at: NDArray) -> NDArray:
        """Where the sensor has those places of the preview. See `preview.miniature.places`."""
        return _recorded(self.terms.mean, at * self.half) / self.half

    def distortion(self) -> Radial:
        r = np.linspace(0, 1.25, 41)  # past the corners, for the picture to show all that the sensor saw
        return Radial.of(r, 1 + polyval(r**2, self.terms.mean[:_RADIAL]))

    def departure(self, stated: Radial | None, reach: float) -> tuple[NDArray, NDArray]:
        """How far from the preview's a distortion puts things, apart from scale, and the standard error of that.

        Both are shares of the half diagonal, at radii up to `reach`. None stands for no distortion.
        """
        r, powers, corrected, scale_of = self._against(stated, reach)
        errors = self.terms.of(powers - np.outer(corrected, scale_of @ powers))[1]
        return r - corrected * (scale_of @ r), errors

    def scale(self, stated: Radial) -> float:
        """How much of the picture that a distortion corrects is in the preview."""
        r, _, _, scale_of = self._against(stated, self.reach)
        return float(self.extent.max() / (scale_of @ r))

    def _against(self, stated: Radial | None, reach: float) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Radii of the preview; their terms; where `stated` has them; and the least-squares fit of a scale to that."""
        r = np.linspace(0, reach, 33)
        powers = np.zeros((len(r), len(_PRIOR)))
        powers[:, :_RADIAL] = r[:, None] * np.vander(r**2, _RADIAL, increasing=True)
        corrected = r + powers @ self.terms.mean
        if stated:
            radii = np.linspace(0, 1.3, 261)
            corrected = np.interp(corrected, np.maximum.accumulate(radii * continued(stated, radii)), radii)
        weights = corrected / (self.terms.of(powers)[1] + 2e-4) ** 2
        return r, powers, corrected, weights / (weights @ corrected)


def register(capture: Capture, shown: Shown | None) -> Registration | str:
    """Or why that cannot be done."""
    if not shown:
        return "the file has no preview that can be read"
    if max(shown.codes.shape) < _SMALLEST:
        return "the preview is too small"
    preview, extent = _luminance(shown), shown.extent
    (rows, columns), (scene, covered) = capture.metadata.window, _binned(capture)
    shape = np.array([rows.stop - rows.start, (columns.stop - columns.start) * capture.metadata.pixel_aspect])
    half = (shape / np.hypot(*shape))[:, None, None]
    finest, terms = min(max(preview.shape), max(scene.shape)), None
    found: Registration | str = "the preview has too little detail"
    for level, iterations in _LEVELS.items():
        target = _resized(preview, shape_of(preview.shape, side := min(level, finest)))
        source = _resized(scene, np.minimum(shape_of(tuple(shape), round(max(target.shape / extent))), scene.shape))
        grid = (places(target.shape) * extent[:, None, None] * half).astype(np.float32)
        blocks, span = _Blocks(target, grid), (half * covered[:, None, None]).astype(np.float32)
        terms = terms or _searched(blocks.detail, _band_passed(source), grid, span)
        for _ in range(iterations):
            at = _recorded(terms.mean.astype(np.float32), grid) / span
            terms, matched = blocks.refined(terms, sampled(source, at), np.abs(at).max(axis=0) > 1)
        clear, radii = blocks.contrast > _CLEAR, np.hypot(*blocks.centers)
        outer = clear & (radii > 0.6 * radii.max())
        if level > min(_LEVELS) and outer.sum() >= _FEWEST_BLOCKS:
            if min(matched[clear].mean(), matched[outer].mean()) < _MATCHED:  # noise may drown the finest detail
                return found if isinstance(found, Registration) else "the preview does not match the samples"
            found = Registration(terms, half, extent.clip(max=1))
        if side == finest:
            break
    return found


def _recorded(terms: NDArray, shown: NDArray) -> NDArray:
    down, across = shown[0] * (1 + terms[4]) + terms[5], shown[1] * (1 - terms[4]) + terms[6]
    squared = down**2 + across**2
    ratio = 1 + terms[0] + squared * (terms[1] + squared * (terms[2] + squared * terms[3]))
    return np.array([down * ratio, across * ratio])


def _searched(target: NDArray, source: NDArray, shown: NDArray, span: NDArray) -> Estimate:
    """The scale and the first term of distortion under which two band-passed pictures correlate best."""
    target, source = (plane / (np.abs(plane) + _CLEAR) for plane in (target[1::2, 1::2], source))
    shown, size = shown[:, 1::2, 1::2], np.reshape(source.shape, (2, 1, 1))
    bends = np.arange(-0.28, 0.13, 0.04, dtype=np.float32)[:, None, None, None]
    squared = (shown**2).sum(axis=0)
    pivot = 0.4 * squared.max()  # the squared radius that no bend moves, so that it does not act as a scale
    profile, best = 1 + bends * (squared - pivot), (-np.inf, 0.0, 0.0)
    for scale in np.arange(0.82, 1.17, 0.02).tolist():
        rows, columns = ((scale * profile * shown / span + 1) * size / 2).astype(int).clip(0, size - 1).swapaxes(0, 1)
        scores = (source[rows, columns] * target).mean(axis=(1, 2))
        best = max(best, (scores.max(), scale, bends.flat[scores.argmax()]))
    _, scale, bend = best
    return Estimate(np.array([scale * (1 - pivot * bend) - 1, scale * bend, 0, 0, 0, 0, 0]), np.diag(_PRIOR**2))


class _Blocks:
    """The preview at one size, and what each block's detail can tell along the axes of its structure tensor."""

    def __init__(self, luminance: NDArray, shown: NDArray) -> None:
        self.detail, self.centers = _band_passed(luminance), np.array([_means(axis) for axis in shown])
        self.contrast = np.sqrt(_means(self.detail**2))
        self._pixel = float(shown[1, 0, 1] - shown[1, 0, 0])
        down, across = self._slopes = np.gradient(self.detail)
        yy, xy, xx = (_means(product).astype(float) for product in (down**2, down * across, across**2))
        angle, spread = np.arctan2(2 * xy, yy - xx) / 2, np.hypot(2 * xy, yy - xx)
        self._axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        self._energies = np.maximum(np.array([yy + xx + spread, yy + xx - spread]) / 2, 1e-12)
        self._own = np.array([_means(slope * self.detail) for slope in self._slopes])

    def refined(self, terms: Estimate, warped: NDArray, outside: NDArray) -> tuple[Estimate, NDArray]:
        """One Gauss–Newton step, from the samples as `terms` warp them. With it, which blocks match."""
        other = _band_passed(warped)
        own, its, shared = self.contrast**2 + 1e-12, _means(other**2) + 1e-12, _means(self.detail * other)
        correlation = shared / np.sqrt(own * its)
        nearby = _blurred(shared, 1) / np.sqrt(_blurred(own, 1) * _blurred(its, 1))  # one block may match by chance
        matched = (np.minimum(correlation, nearby) > _MATCHED) & (self.contrast > _FAINT) & (_means(outside) == 0)
        pull = self._own - np.array([_means(slope * other) for slope in self._slopes]) * np.sqrt(own / its)
        axes, energies, centers = (x[..., matched] for x in (self._axes, self._energies, self.centers))
        variances = 2 * (own * (1.02 - correlation))[matched] / _INDEPENDENT / energies + _FLOOR**2
        shifts, errors = (axes * pull[:, matched]).sum(axis=1) / energies, np.sqrt(variances)

        # What each term does to a block, as a displacement in the preview.
        steps = terms.mean + 1e-5 * np.eye(len(_PRIOR) + 1, len(_PRIOR), -1)
        here, *moved = (_recorded(step, centers.astype(float)) for step in steps)
        effects = (np.array(moved) - here) / 1e-5 / (1 + terms.mean[0]) / self._pixel
        design = (np.einsum("adb,tdb->abt", axes, effects) / errors[..., None]).reshape(-1, len(_PRIOR))
        target = (shifts / errors).ravel() + design @ terms.mean
        return regress(design, target, np.tile(centers, 2), _PRIOR, terms.mean, 5), matched


def _luminance(shown: Shown) -> NDArray:
    """In linear light, with the colours weighted roughly as the sum of a mosaic's sites has them."""
    most = np.iinfo(shown.codes.dtype).max
    light = shown.space.curve.decode(np.arange(most + 1) / most).astype(np.float32)
    red, green, blue = light[shown.codes]
    return 0.2 * (red + blue) + 0.6 * green


def _binned(capture: Capture) -> tuple[NDArray, NDArray]:
    """The picture's middle in means over whole periods of the filter, and the share of each side that this covers."""
    pixels, pattern = capture.pixels[capture.metadata.window], capture.metadata.pattern
    step, period = max(max(pixels.shape) // max(_LEVELS), 1), pattern.period if pattern else 1
    whole = np.array(pixels.shape[:2])
    (top, left), (rows, columns) = whole % step // 2, whole // step
    pixels = pixels[top : top + rows * step, left : left + columns * step]
    with np.errstate(all="ignore"):
        sums = np.add.reduce(pixels.reshape(rows, step, *pixels.shape[1:]), axis=1, dtype=np.float32)
        sums = reduce(np.add, (sums[:, first::step] for first in range(step)))
        cells = period // gcd(period, step)
        for _ in range(2):
            shifted = [sums[first : len(sums) + first + 1 - cells] for first in range(cells)]
            sums = reduce(np.add, shifted).swapaxes(0, 1)
        light = (np.atleast_3d(sums).mean(axis=2) / (step * cells) ** 2 - capture.black) / min(capture.spans)
    return np.nan_to_num(light).clip(0, 16).astype(np.float32), np.multiply(light.shape, step) / whole


def _resized(plane: NDArray, shape: tuple[int, int] | NDArray) -> NDArray:
    size = int(shape[1]), int(shape[0])
    return np.asarray(Image.fromarray(plane.astype(np.float32, copy=False)).resize(size, Image.Resampling.BILINEAR))


def _band_passed(luminance: NDArray) -> NDArray:
    """A difference of Gaussians."""
    fine = _blurred(np.log(luminance + np.float32(0.05 * luminance.mean() + 1e-9), dtype=np.float32), 1)
    return fine - _blurred(fine, 1, 2)


def _blurred(plane: NDArray, *spacings: int) -> NDArray:
    """By the à trous binomial filter."""
    for n in spacings:
        plane = np.pad(plane, n, "reflect")
        plane = plane[: -2 * n] + 2 * plane[n:-n] + plane[2 * n :]
        plane = (plane[:, : -2 * n] + 2 * plane[:, n:-n] + plane[:, 2 * n :]) / 16
    return plane


def _means(plane: NDArray) -> NDArray:
    """Of each block. The outermost pixels, whose filters reach past the edge, are left out."""
    for _ in range(2):
        count, spare = divmod(len(plane) - 4, _BLOCK)
        plane = plane[2 + spare // 2 :][: count * _BLOCK].reshape(count, _BLOCK, -1).sum(axis=1).T
    return plane / _BLOCK**2
