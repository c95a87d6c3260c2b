"""Find the camera's own look: the style that makes the samples look like the preview in the file.

The fit takes the camera's white balance and no exposure, whatever the user asks for, so that it cannot cancel either.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Measured
from emdm.preview import Shown
from emdm.preview.alignment import aligned
from emdm.preview.miniature import resized, sampled, shape_of, squared_radius
from emdm.render.look.fit import Fit, Patches, fit_style, lab
from emdm.render.look.style import Style
from emdm.sensor.white_balance import stated_balance

_PATCHES = 48  # along the longer side
_FEWEST_PATCHES = 50
_TOLERANCES = 1.5, 7.0  # the ΔE within which three patches in four must come, in a plain picture and in a varied one
_MOST_STOPS = 6.0  # from the standard exposure


class _NoFitError(Exception):
    """Says why the preview is of no use."""


def fit_to_preview(capture: Capture, shown: Shown | None) -> Measured[tuple[Style, NDArray | None] | None]:
    """The style, and the white balance if the file records none."""
    metadata, balance = capture.metadata, stated_balance(capture.metadata)
    free_balance = not metadata.balance and metadata.layout != "monochrome"
    try:
        fit = _fitted(capture, shown, balance / balance.min(), free_balance)
    except _NoFitError as reason:
        return Measured(None, (f"the look is standard, because {reason}",))
    found = balance / balance.min() * fit.balance
    style = replace(fit.style, gain=fit.style.gain * found.min())
    note = f"the look is the camera's, within ΔE {np.median(fit.errors):.1f} of its preview"
    return Measured((style, found if free_balance else None), (note,))


def _fitted(capture: Capture, shown: Shown | None, balance: NDArray, free_balance: bool) -> Fit:
    if not capture.preview:
        raise _NoFitError("the file has no preview")
    if not shown:
        raise _NoFitError("the preview is damaged or too small")
    scene = shown.scene
    standard, patches = Style.standard(capture.metadata), _patches(scene, shown, balance)
    if len(patches.weights) < _FEWEST_PATCHES:
        raise _NoFitError("too little of the picture is unclipped")
    fit = fit_style(standard, patches, free_balance)
    _check(fit, standard, patches)
    found = balance * fit.balance
    return fit._replace(style=replace(fit.style, peak=_peak(scene, standard.matrix * found / found.min())))


def _peak(scene: NDArray, to_srgb: NDArray) -> float:
    """Glints are too small to show in a miniature, and to be worth a duller sky."""
    return np.inf if scene[3].max() > 0.3 else 1.2 * np.tensordot(to_srgb, scene[:3], 1).max()


def _patches(scene: NDArray, shown: Shown, balance: NDArray) -> Patches:
    """Plain patches count most: their mean does not depend on the curve, on sharpening or on exact alignment."""
    at = aligned(scene[:3].mean(axis=0), shown.light.mean(axis=0), shown.extent)
    shape = shape_of(at.shape, _PATCHES)
    means = resized(sampled(scene, at), shape).reshape(4, -1)
    seen, clipped = means[:3], means[3]
    lightness = np.cbrt(shown.light.mean(axis=0))
    variance = (resized(lightness**2, shape) - resized(lightness, shape) ** 2).ravel()
    at = resized(at, shape).reshape(2, -1)
    used = (np.abs(at).max(axis=0) < 1) & (clipped < 0.1)
    return Patches(
        (seen * balance[:, None])[:, used].astype(np.float32),
        resized(shown.light, shape).reshape(3, -1)[:, used],
        shown.space,
        squared_radius(at, scene.shape[1:])[used],
        ((1 - 10 * clipped) / (1 + variance / 0.04**2))[used],
    )


def _check(fit: Fit, standard: Style, patches: Patches) -> None:
    shown, plain = lab(patches.shown, patches.space), _rendered(standard, patches.seen)
    if shown[0].std() < 0.2 * plain[0].std():
        raise _NoFitError("the preview is blank")
    colored = _rendered(replace(fit.style, hue_shifts=None), patches.seen * fit.balance[:, None])
    if (_colorfulness(shown) < 0.3 * _colorfulness(colored) - 0.3).any():
        raise _NoFitError("the preview is black and white")
    if np.mean(shown[1:] * colored[1:]) < 0.3 * np.mean(colored[1:] ** 2) - 1:
        raise _NoFitError("the preview is in false colours")
    tolerance = np.clip(0.6 * np.linalg.norm(shown.std(axis=1)), *_TOLERANCES)
    if not np.quantile(fit.errors, 0.75) < tolerance or abs(np.log2(fit.style.gain / standard.gain)) > _MOST_STOPS:
        raise _NoFitError("no curve makes the samples look like the preview")


def _rendered(style: Style, colors: NDArray) -> NDArray:
    rgb = np.array(colors, np.float32, order="C")
    style.apply(rgb, np.eye(3))
    return lab(rgb)


def _colorfulness(colors: NDArray) -> NDArray:
    """The typical chroma of CIELAB colours: all of it, and what a toning such as sepia would not explain."""
    powers, chroma = np.vander(colors[0].astype(float) / 100, 4), colors[1:].T
    unexplained = chroma - powers @ np.linalg.lstsq(powers, chroma)[0]
    return np.linalg.norm([chroma, unexplained], axis=2).mean(axis=1)
