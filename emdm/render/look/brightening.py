"""A camera's local brightening (D-Lighting, DRO, a phone's tone mapping), as the preview shows it.

The gain that each patch lacks is smoothed by a bilateral filter, and the style is fitted to what is left, in turn.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import SRGB, conversion
from emdm.graph import Window
from emdm.render.local.grid import APART, GainGrid, blurred, brightness, splatted
from emdm.render.look.fit import Fit, fit_style
from emdm.render.look.patches import Pairing, Patches
from emdm.render.look.style import Style
from emdm.render.look.tone import STOPS

_NOTICEABLE = 2.5  # the ΔE by which a global look must miss one patch in four
_BETTER = 0.9, 0.75, 0.65  # of that miss, to which each round of local gains must bring it
_SCALES = 0.02, 0.05  # of the longer side
_RANGE = 1.2  # stops
_MOST_STOPS = 3.0


def fit_brightening(
    standard: Style, plain: Fit, pairing: Pairing, scene: NDArray, crop: Window, names: tuple[str, ...]
) -> tuple[Fit, GainGrid] | None:
    """None unless that follows the preview much better than the `plain` fit does. `names` are the free unknowns."""
    if (missed := np.quantile(plain.errors, 0.75)) < _NOTICEABLE:
        return None
    # The plain fit has bent its curve and its corners to make up for the gains, so the start has neither.
    fit = plain._replace(style=replace(plain.style, curve=standard.curve), vignetting=np.ones(1))
    gained = patches = pairing.patches(scene)
    for share in _BETTER:
        lacking, trust = _lacking(fit, gained)
        stops = lacking + np.log2(brightness(gained.seen) / brightness(patches.seen))
        stops = (stops - np.quantile(stops, 0.1)).clip(-1, _MOST_STOPS)
        grid = GainGrid.over(crop, _smoothed(patches, stops, trust, scene.shape[1:]))
        gained = pairing.patches(grid.on_miniature(scene, crop))
        fit = fit_style(standard, gained, names)
        if not np.quantile(fit.errors, 0.75) < share * missed:
            return None
    return fit, grid


def _lacking(fit: Fit, patches: Patches) -> tuple[NDArray, NDArray]:
    """The stops that each patch lacks, and its weight, which is small where the preview is nearly black or white."""
    curve = fit.style.curve / fit.style.curve[-1]
    rendered = fit.style.rendered(fit.further(patches.seen), conversion(SRGB, patches.space))
    ours, theirs = (brightness(light).clip(0.002, 0.98) for light in (rendered, patches.shown))
    trust = patches.weights * (0.02 + np.minimum(theirs / 0.01, (1 - theirs) / 0.15).clip(0, 1))
    return np.interp(theirs, curve, STOPS) - np.interp(ours, curve, STOPS), trust


def _smoothed(patches: Patches, stops: NDArray, trust: NDArray, shape: tuple[int, ...]) -> NDArray:
    """(rows, columns, levels). Where a level does not occur, it gets the gain that it has elsewhere."""
    alike = 1 / np.square(np.square(1 + (APART / _RANGE) ** 2 / 6))  # Student's t, whose tails reach every level
    splats = (splatted(patches.seen, patches.at, values, shape) for values in (trust * stops, trust))
    sums, weights = (blurred(splat, *_SCALES) @ alike for splat in splats)
    return (sums + 0.02 * sums.mean(axis=(0, 1))) / (weights + 0.02 * weights.mean(axis=(0, 1)))
