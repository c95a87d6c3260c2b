"""Find the camera's own look: the style that makes the samples look like the preview in the file.

The fit takes the camera's white balance and no exposure, whatever the user asks for, so that it cannot cancel either.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.color.spaces import D50, SRGB
from emdm.graph import Caution, Measured, Window
from emdm.preview import Shown
from emdm.preview.miniature import Gain, OfPlaces, gains_over, peak, sampled
from emdm.render.look.brightening import fit_brightening
from emdm.render.look.fit import COLOR, MATRIX, MONOCHROME, Fit, fit_style, lab
from emdm.render.look.patches import Pairing, Patches
from emdm.render.look.style import Look, Style
from emdm.sensor.white_balance import stated_balance

_FEWEST_PATCHES = 50
_TOLERANCES = 1.5, 7.0  # the ΔE within which three patches in four must come, in a plain picture and in a varied one
_MOST_STOPS = 6.0  # from the standard exposure
_MOST_SHIFT, _MOST_LOST = 0.03, 0.1  # of a side, and of the area
# Near the mean of many cameras' matrices, from white-balanced colours to linear sRGB.
_TYPICAL = np.array([[1.7, -0.6, -0.1], [-0.2, 1.55, -0.35], [0.0, -0.5, 1.5]])


class _NoFitError(Exception):
    """Says why the preview is of no use."""


class _UnlikeError(_NoFitError):
    """The preview is a picture, and ours is another."""


def camera_look(
    capture: Capture, preview: Shown | None, standard: Look, recorded: OfPlaces | None, vignetting: Gain | None
) -> Look:
    """Or else the standard one, with the reason. `vignetting` is the gain that the picture will get against that."""
    try:
        if not preview:
            raise _NoFitError("the preview is damaged or too small" if capture.preview else "the file has no preview")
        return _fitted(capture.metadata, Pairing.of(preview, recorded), standard, vignetting)
    except _UnlikeError as reason:
        said = f"the picture is nothing like the camera's preview, so check it; the look is standard, because {reason}"
        return replace(standard, notes=(Caution(said),))
    except _NoFitError as reason:
        return replace(standard, notes=(f"the look is standard, because {reason}",))


def with_fitted_matrix(metadata: Metadata, preview: Shown) -> Measured[Metadata]:
    """For a camera that has none: the colour matrix under which some tone curve gives the preview, if any does."""
    start = replace(Style.standard(metadata), matrix=_TYPICAL, table=None)
    balance, names = _balance(metadata)
    try:
        patches = _unclipped(Pairing.of(preview), preview.scene[:3] * balance[:, None, None])
        fit = fit_style(start, patches, (*MATRIX, *names))
        _check(fit, start, patches)
    except _NoFitError:
        return Measured(metadata)
    matrix, balance = fit.style.matrix, balance * fit.balance / (balance * fit.balance)[1]
    if _is_monochrome(replace(fit.style, matrix=_TYPICAL), fit, patches) or np.linalg.det(matrix) < 0.1:
        return Measured(metadata)
    to_camera = np.linalg.inv(SRGB.to_xyz() @ matrix * balance)  # the light is taken for D65
    known = replace(metadata, xyz_to_camera=to_camera, camera_to_xyz=SRGB.to_xyz(D50) @ matrix)
    note = f"the colour matrix is fitted to the preview, within ΔE {np.median(fit.errors):.1f}"
    return Measured(replace(known, balance=(balance[0], 1.0, balance[2]), auto_balance=False), (note,))


def _fitted(metadata: Metadata, pairing: Pairing, standard: Look, vignetting: Gain | None) -> Look:
    crop, (balance, free) = Window(*metadata.window), _balance(metadata)
    scene = pairing.preview.scene[:3] * balance[:, None, None]
    evened = gains_over(vignetting, crop, scene.shape[1:])
    scene = scene * evened
    for grid in standard.grids:
        scene = grid.on_miniature(scene, crop)
    patches, names = _unclipped(pairing, scene), (*COLOR, *free)
    plain = fit_style(standard.style, patches, names)
    if gray := _is_monochrome(replace(plain.style, hue_shifts=None), plain, patches):
        plain = fit_style(standard.style, patches, names := MONOCHROME)
    fit, grids = plain, standard.grids
    # Local gains may brighten the corners too, but must not undo a lens's correction that the preview lacks.
    unknowns = tuple(name for name in names if vignetting or name != "vignetting")
    if local := fit_brightening(standard.style, plain, pairing, scene, crop, unknowns):
        fit, grids, scene = local[0], (*grids, local[1]), local[1].on_miniature(scene, crop)
    _check(fit, standard.style, patches)

    how = ", in black and white" * gray + ", with its local brightening" * bool(local)
    notes = [f"the look is the camera's{how}, within ΔE {np.median(fit.errors):.1f} of its preview"]
    if pairing.shift > _MOST_SHIFT:
        notes.append(Caution(f"the picture lies {pairing.shift:.0%} of its side off the camera's preview, so check it"))
    if pairing.lost > _MOST_LOST:
        notes.append(Caution(f"{pairing.lost:.0%} of the picture is blown where the preview is not, so check it"))
    found = balance * fit.balance
    rgb = np.tensordot(standard.style.matrix * fit.balance / found.min(), scene, 1)
    style, portable = (replace(x.style, gain=x.style.gain * (balance * x.balance).min()) for x in (fit, plain))
    corners = float(np.median(fit.vignetting * sampled(evened, patches.at[..., None]).ravel()))
    brightest, own = peak(rgb, pairing.preview.scene[3]), found if "balance" in names else None
    return Look(style, portable, grids, None, brightest, corners, own, tuple(notes))


def _balance(metadata: Metadata) -> tuple[NDArray, tuple[str, ...]]:
    """The white balance to start from, and its unknowns, if the file records none."""
    balance = stated_balance(metadata)
    return balance / balance.min(), () if metadata.balance or metadata.layout == "monochrome" else ("balance",)


def _unclipped(pairing: Pairing, scene: NDArray) -> Patches:
    if len((patches := pairing.patches(scene)).weights) < _FEWEST_PATCHES:
        raise (_UnlikeError if pairing.lost > _MOST_LOST else _NoFitError)("too little of the picture is unclipped")
    return patches


def _is_monochrome(plain: Style, fit: Fit, patches: Patches) -> bool:
    """Whether the preview lacks the colour that a `plain` style gives."""
    shown, colored = lab(patches.shown, patches.space), lab(plain.rendered(fit.further(patches.seen)))
    return bool((_colorfulness(shown) < 0.3 * _colorfulness(colored) - 0.3).any())


def _check(fit: Fit, standard: Style, patches: Patches) -> None:
    shown = lab(patches.shown, patches.space)
    if shown[0].std() < 0.2 * lab(standard.rendered(patches.seen))[0].std():
        raise _NoFitError("the preview is blank")
    colored = lab(replace(fit.style, hue_shifts=None).rendered(fit.further(patches.seen)))
    if np.mean(shown[1:] * colored[1:]) < 0.3 * np.mean(colored[1:] ** 2) - 1:
        raise _UnlikeError("the preview is in false colours")
    tolerance = np.clip(0.6 * np.linalg.norm(shown.std(axis=1)), *_TOLERANCES)
    if not np.quantile(fit.errors, 0.75) < tolerance or abs(np.log2(fit.style.gain / standard.gain)) > _MOST_STOPS:
        raise _UnlikeError("no curve makes the samples look like the preview")


def _colorfulness(colors: NDArray) -> NDArray:
    """The typical chroma of CIELAB colours: all of it, and what a toning such as sepia would not explain."""
    powers, chroma = np.vander(colors[0].astype(float) / 100, 4), colors[1:].T
    unexplained = chroma - powers @ np.linalg.lstsq(powers, chroma)[0]
    return np.linalg.norm([chroma, unexplained], axis=2).mean(axis=1)
