"""The style that turns samples into the preview's colours, by robust least squares on their difference in CIELAB.

The method is Gauss-Newton with a Cauchy loss, a finite-difference Jacobian and a line search. The unknowns are all 0
for `standard`, and Tikhonov regularisation holds them there, so colours and levels that the picture lacks stay
sensible. The trial styles are rendered by the very kernels that will render the picture.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import SRGB, ColorSpace, conversion
from emdm.render.look.gamut import LUMINANCE
from emdm.render.look.per_hue import HUES
from emdm.render.look.style import Style
from emdm.render.look.tone import LIGHT, STOPS, reaching

_KNOTS = np.arange(-6.0, 4.5, 0.75)  # stops from middle grey, at which the curve's contrast is free
# The unknowns, in the order in which they are stored, with their regularisation weights: the ΔE that 1 must be worth.
_REGULARIZATION = {
    "exposure": [0.0],  # stops
    "contrast": [0.15] * len(_KNOTS),  # as logarithms, against the standard curve's
    "saturation": [0.7],  # as a logarithm
    "hue shifts": [0.75] * HUES.size,
    "twist": [0.2],  # 0 stands for a half, since most cameras twist
    "vignetting": [0.5] * 2,  # stops by which the camera brightened the corners, in r² and r⁴
    "balance": [0.1] * 2,  # stops, for red and blue
}
_ROUGHNESS = 0.45  # the weight of a change of contrast from one knot to the next
_FLATTEST = 0.5  # of the standard contrast: shadows that were brightened locally must not make the curve level
_OUTLIER = 3.0  # the ΔE at which a patch has half its say
_ALIKE = 12.0  # the ΔE within which colours count as one
_ROUNDS, _DELTA = 10, 2e-3


class Patches(NamedTuple):
    """Pairs of colours, each (3, patches), that show the same part of the scene."""

    seen: NDArray  # by the sensor, and white-balanced
    shown: NDArray  # by the preview, in linear light
    space: ColorSpace  # of the preview
    radii: NDArray  # squared, with 1 at the corner
    weights: NDArray


class Fit(NamedTuple):
    style: Style
    balance: NDArray  # further gains for R, G and B
    errors: NDArray  # each patch's ΔE


def fit_style(standard: Style, patches: Patches, free_balance: bool) -> Fit:
    model = _Model(standard, patches)
    target = lab(patches.shown, patches.space)
    _, kinds, counts = np.unique(np.rint(target / _ALIKE), axis=1, return_inverse=True, return_counts=True)
    weights = patches.weights / np.sqrt(counts[kinds.ravel()] + 5)  # or a lawn would outvote the flowers
    weights /= weights.sum()
    strengths = np.concatenate(list(_REGULARIZATION.values()))
    steps = np.diff(np.eye(len(strengths))[1 : 1 + len(_KNOTS)], axis=0)
    penalty = np.diag(strengths**2 + 1e-6) + _ROUGHNESS**2 * steps.T @ steps
    free = slice(None if free_balance else -2)

    def cost(unknowns: NDArray) -> float:
        squares = ((model.rendered(unknowns) - target) ** 2).sum(axis=0)
        return _OUTLIER**2 * weights @ np.log1p(squares / _OUTLIER**2) + unknowns @ penalty @ unknowns

    unknowns = model.first_guess(free_balance)
    for _ in range(_ROUNDS):
        now = model.rendered(unknowns)
        differences = [model.rendered(unknowns + _DELTA * way) - now for way in np.eye(len(unknowns))[free]]
        jacobian = np.reshape(differences, (len(differences), -1)) / _DELTA
        weighted = jacobian * np.tile(weights / (1 + ((now - target) ** 2).sum(axis=0) / _OUTLIER**2), 3).astype("f4")
        step, descent = np.zeros_like(unknowns), weighted @ (target - now).ravel() - (penalty @ unknowns)[free]
        step[free] = np.linalg.solve(weighted @ jacobian.T + penalty[free, free], descent)
        trials = [unknowns + step * share / max(np.abs(step).max(), 1) for share in (0, 0.1, 0.4, 1, 1.5)]
        costs = np.array([cost(trial) for trial in trials])
        unknowns = trials[costs.argmin()]
        if costs.min() > 0.99 * costs[0]:
            break
    style, balance, corners = model.parts(unknowns)
    errors = np.linalg.norm(model.rendered(unknowns) - target, axis=0)
    return Fit(replace(style, corners=float(np.median(corners))), balance, errors)


def lab(light: NDArray, space: ColorSpace = SRGB) -> NDArray:
    """CIELAB of linear colours (3, n), under the space's own white."""
    return _lab(light, _to_relative_xyz(space))


def _to_relative_xyz(space: ColorSpace) -> NDArray:
    matrix = SRGB.to_xyz() @ conversion(space, SRGB)
    return (matrix / matrix.sum(axis=1, keepdims=True)).astype(np.float32)


def _lab(light: NDArray, matrix: NDArray) -> NDArray:
    relative, toe = matrix @ light, (6 / 29) ** 3
    x, y, z = np.exp(np.log(np.maximum(relative, toe)) / 3) + np.minimum(relative - toe, 0) * (841 / 108)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@dataclass
class _Model:
    standard: Style
    patches: Patches

    def __post_init__(self) -> None:
        self._output, self._to_xyz = conversion(SRGB, self.patches.space), _to_relative_xyz(self.patches.space)
        self._gray = np.log2(reaching(self.standard.curve, 0.18))
        ends = np.cumsum([len(strengths) for strengths in _REGULARIZATION.values()])
        self._parts = [
            slice(end - len(strengths), end) for end, strengths in zip(ends, _REGULARIZATION.values(), strict=True)
        ]

    def first_guess(self, free_balance: bool) -> NDArray:
        """The exposure, and perhaps the balance, at which the typical patch comes out right."""
        unknowns = np.zeros(self._parts[-1].stop)
        shown = np.linalg.solve(self._output, self.patches.shown)
        wanted = np.linalg.solve(self.standard.matrix, np.interp(shown, self.standard.curve, LIGHT).clip(max=1))
        seen = self.standard.gain * self.patches.seen
        red, green, blue = np.median(np.log2(wanted.clip(1e-4) / seen.clip(1e-4)), axis=1)
        unknowns[0], unknowns[-2:] = green, (red - green, blue - green) if free_balance else 0
        return unknowns

    def parts(self, unknowns: NDArray) -> tuple[Style, NDArray, NDArray]:
        """The style, the further white balance, and each patch's gain."""
        (exposure,), contrast, saturation, shifts, (twist,), corners, (red, blue) = (unknowns[at] for at in self._parts)
        slopes = np.interp(STOPS - self._gray, _KNOTS, _FLATTEST + (1 - _FLATTEST) * np.exp(contrast))
        stops = np.cumsum(slopes * np.diff(STOPS, prepend=STOPS[0]))
        curve = np.interp(stops - np.interp(self._gray, STOPS, stops) + self._gray, STOPS, self.standard.curve)
        per_hue = shifts.reshape(HUES.shape) + np.expm1(saturation) * (HUES - (HUES @ LUMINANCE)[:, None])
        gain, radii = self.standard.gain * 2**exposure, self.patches.radii
        style = replace(self.standard, gain=gain, hue_shifts=per_hue, curve=curve, twist=0.5 + np.tanh(twist) * 0.75)
        return style, np.exp2([red, 0, blue]), np.exp2(radii * (corners[0] + radii * corners[1]))

    def rendered(self, unknowns: NDArray) -> NDArray:
        style, balance, corners = self.parts(unknowns)
        rgb = np.ascontiguousarray(self.patches.seen * corners * balance[:, None], np.float32)
        style.apply(rgb, self._output)
        return _lab(rgb, self._to_xyz)
