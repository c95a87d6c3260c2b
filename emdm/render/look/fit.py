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
from emdm.render.look.patches import Patches
from emdm.render.look.per_hue import HUES
from emdm.render.look.style import Style
from emdm.render.look.tone import LIGHT, STOPS, reaching

_KNOTS = np.arange(-6.0, 4.5, 0.75)  # stops from middle grey, at which the curve's contrast is free
# The unknowns, with their regularisation weights: the ΔE that a value of 1 must be worth.
_REGULARIZATION = {
    "exposure": [0.0],  # stops
    "contrast": [0.15] * len(_KNOTS),  # as logarithms, against the standard curve's
    "saturation": [0.7],  # as a logarithm
    "hue shifts": [0.75] * HUES.size,
    "twist": [0.2],  # 0 stands for a half, since most cameras twist
    "vignetting": [0.5] * 2,  # stops by which the camera brightened the corners, in r² and r⁴
    "balance": [0.1] * 2,  # stops, for red and blue
    "matrix": [0.3] * 6,  # each row's red and blue; its green keeps grey grey
    "mixer": [0.3] * 2,  # the same, for the one row that makes a picture black and white
    "toning": [0.5] * 3,
}
_NAMES = np.repeat(list(_REGULARIZATION), list(map(len, _REGULARIZATION.values())))
_PARTS = {name: np.flatnonzero(name == _NAMES) for name in _REGULARIZATION}
_TONES = "exposure", "contrast", "vignetting"
# Which of them are free: for a camera's look, for one in black and white, and for a camera that has no matrix.
COLOR, MONOCHROME = (*_TONES, "twist", "saturation", "hue shifts"), (*_TONES, "mixer", "toning")
MATRIX = *_TONES, "twist", "matrix"
_ABOUT_GREEN = np.array([[1, -1, 0], [0, -1, 1]])
_CHROMAS = HUES - (HUES @ LUMINANCE)[:, None]
_ROUGHNESS = 0.45  # the weight of a change of contrast from one knot to the next
_FLATTEST = 0.5  # of the standard contrast: shadows that were brightened locally must not make the curve level
_OUTLIER = 3.0  # the ΔE at which a patch has half its say
_ALIKE = 12.0  # the ΔE within which colours count as one
_ROUNDS, _DELTA = 10, 2e-3


class Fit(NamedTuple):
    style: Style
    balance: NDArray  # further gains for R, G and B
    vignetting: NDArray  # the further gain that the preview gave each patch
    errors: NDArray  # each patch's ΔE

    def further(self, seen: NDArray) -> NDArray:
        """The patches' colours with those gains."""
        return seen * self.balance[:, None] * self.vignetting


def fit_style(standard: Style, patches: Patches, names: tuple[str, ...]) -> Fit:
    """`names` are those of the free unknowns."""
    model = _Model(standard, patches, names)
    target = lab(patches.shown, patches.space)
    _, kinds, counts = np.unique(np.rint(target / _ALIKE), axis=1, return_inverse=True, return_counts=True)
    weights = patches.weights / np.sqrt(counts[kinds.ravel()] + 5)  # or a lawn would outvote the flowers
    weights /= weights.sum()
    strengths = np.concatenate(list(_REGULARIZATION.values()))
    steps = np.diff(np.eye(len(strengths))[_PARTS["contrast"]], axis=0)
    penalty = np.diag(strengths**2 + 1e-6) + _ROUGHNESS**2 * steps.T @ steps
    free = np.isin(_NAMES, names)

    def cost(unknowns: NDArray) -> float:
        squares = ((model.rendered(unknowns) - target) ** 2).sum(axis=0)
        return _OUTLIER**2 * weights @ np.log1p(squares / _OUTLIER**2) + unknowns @ penalty @ unknowns

    unknowns = model.first_guess()
    for _ in range(_ROUNDS):
        now = model.rendered(unknowns)
        differences = [model.rendered(unknowns + _DELTA * way) - now for way in np.eye(len(unknowns))[free]]
        jacobian = np.reshape(differences, (len(differences), -1)) / _DELTA
        weighted = jacobian * np.tile(weights / (1 + ((now - target) ** 2).sum(axis=0) / _OUTLIER**2), 3).astype("f4")
        step, descent = np.zeros_like(unknowns), weighted @ (target - now).ravel() - (penalty @ unknowns)[free]
        step[free] = np.linalg.solve(weighted @ jacobian.T + penalty[free][:, free], descent)
        trials = [unknowns + step * share / max(np.abs(step).max(), 1) for share in (0, 0.1, 0.4, 1, 1.5)]
        costs = np.array([cost(trial) for trial in trials])
        unknowns = trials[costs.argmin()].round(4)  # or the last bit of each system's libm would show in the picture
        if costs.min() > 0.99 * costs[0]:
            break
    return Fit(*model.parts(unknowns), np.linalg.norm(model.rendered(unknowns) - target, axis=0))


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
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        self._output, self._to_xyz = conversion(SRGB, self.patches.space), _to_relative_xyz(self.patches.space)
        self._gray = np.log2(reaching(self.standard.curve, 0.18))

    def first_guess(self) -> NDArray:
        """The exposure, and perhaps the balance, at which the typical patch comes out right."""
        unknowns = np.zeros(len(_NAMES))
        shown = np.linalg.solve(self._output, self.patches.shown)
        wanted = np.linalg.solve(self.standard.matrix, np.interp(shown, self.standard.curve, LIGHT).clip(max=1))
        seen = self.standard.gain * self.patches.seen
        red, green, blue = np.median(np.log2(wanted.clip(1e-4) / seen.clip(1e-4)), axis=1)
        unknowns[_PARTS["exposure"]] = green
        unknowns[_PARTS["balance"]] = (red - green, blue - green) if "balance" in self.names else 0
        return unknowns.round(4)

    def parts(self, unknowns: NDArray) -> tuple[Style, NDArray, NDArray]:
        """The style, the further white balance, and each patch's gain."""
        value = {name: unknowns[at] for name, at in _PARTS.items()}
        slopes = np.interp(STOPS - self._gray, _KNOTS, _FLATTEST + (1 - _FLATTEST) * np.exp(value["contrast"]))
        stops = np.cumsum(slopes * np.diff(STOPS, prepend=STOPS[0]))
        curve = np.interp(stops - np.interp(self._gray, STOPS, stops) + self._gray, STOPS, self.standard.curve)
        style = replace(self.standard, gain=self.standard.gain * 2 ** value["exposure"][0], curve=curve)
        if "mixer" in self.names:
            mixer = LUMINANCE @ style.matrix + value["mixer"] @ _ABOUT_GREEN
            style = replace(style, matrix=np.tile(mixer, (3, 1)), table=None, toning=value["toning"])
        else:
            shifts = value["hue shifts"].reshape(HUES.shape) + np.expm1(value["saturation"]) * _CHROMAS
            matrix = style.matrix + value["matrix"].reshape(3, 2) @ _ABOUT_GREEN
            style = replace(style, matrix=matrix, hue_shifts=shifts, twist=0.5 + 0.75 * np.tanh(value["twist"][0]))
        (red, blue), (square, fourth), radii = value["balance"], value["vignetting"], self.patches.radii
        return style, np.exp2([red, 0, blue]), np.exp2(radii * (square + radii * fourth))

    def rendered(self, unknowns: NDArray) -> NDArray:
        style, balance, vignetting = self.parts(unknowns)
        return _lab(style.rendered(self.patches.seen * vignetting * balance[:, None], self._output), self._to_xyz)
