"""How much more the camera brightened its preview toward the corners than in the middle.

Patch by patch, the samples' log luminance is regressed on the preview's, through a free tone curve, and on powers of
the radius. Colour and the brightness of the surroundings are nuisance terms: cameras treat hues differently, and many
lift shadows locally.
"""

import numpy as np

from emdm.capture import Metadata
from emdm.optics.lens.registration import Registration
from emdm.optics.lens.regression import Estimate, regress
from emdm.preview import Shown
from emdm.preview.miniature import places, resized, sampled, shape_of, squared_radius

_PATCHES, _FEWEST = 64, 200  # along the longer side; in all
_KNOTS = np.linspace(-8, 0, 7)  # of the tone curve, in stops below the preview's white
_RADIAL = np.array([2.0, 1.0, 0.7])  # the prior's deviation of the terms in r², r⁴ and r⁶, in stops
_CORRELATED = 4  # so many patches tell as much as one independent one


def measure_gain(metadata: Metadata, preview: Shown, registration: Registration) -> Estimate | None:
    """The terms in r², r⁴ and r⁶ of the gain in stops. None if too little is neither black nor clipped."""
    scene, light = preview.scene, preview.light
    at = registration.recorded(places(light.shape[1:]) * preview.extent[:, None, None])
    shape, balance = shape_of(light.shape, _PATCHES), np.array(metadata.balance or (1, 1, 1))
    seen, shown = resized(sampled(scene, at), shape).reshape(4, -1), resized(light, shape).reshape(3, -1)
    gray = np.log2(np.maximum(np.tensordot((0.21, 0.72, 0.07), light, 1), 2 ** _KNOTS[0]))
    variance = (resized(gray**2, shape) - resized(gray, shape) ** 2).ravel().clip(0)
    surround, at = resized(resized(gray, shape), shape, 4).ravel(), resized(at, shape).reshape(2, -1)
    used = (seen[3] < 0.02) & (seen[:3].min(axis=0) > 1e-4) & (np.abs(at).max(axis=0) < 1)
    used &= (shown.max(axis=0) < 0.9) & (shown[1] > 2 ** _KNOTS[0])
    if used.sum() < _FEWEST:
        return None
    colors, level = np.log2(seen[:3, used] * balance[:, None]), np.log2((0.21, 0.72, 0.07) @ shown[:, used])
    red, blue = colors[::2] - colors[1]
    squared = squared_radius(at, scene.shape[1:])[used]
    terms = [
        *((-(squared**power), deviation) for power, deviation in enumerate(_RADIAL, 1)),
        *((np.ones(len(level)), 10.0), (level, 0.3), (surround[used] - level, 0.15)),
        *((np.maximum(level - knot, 0), 0.3) for knot in _KNOTS[1:-1]),
        *((hue, 0.3) for hue in (red, blue)),
        *((hue, 0.1) for hue in (red**2, red * blue, blue**2)),
    ]
    design, prior = np.array([term for term, _ in terms]).T, np.array([deviation for _, deviation in terms])
    # A camera's curve steepens the middle tones, so a stop of the preview is some 0.8 of the scene.
    target, mean, errors = colors[1] - 0.8 * level, np.zeros(len(prior)), np.full(len(level), 1.0)
    for _ in range(3):
        fit = regress(design / errors[:, None], target / errors, at[:, used], prior, mean, 3)
        mean, shape_of_errors = fit.mean, np.sqrt(1 + variance[used] / 0.2**2)
        typical = 1.5 * np.median(np.abs(target - design @ mean) / shape_of_errors) + 0.01
        errors = typical * shape_of_errors * np.sqrt(_CORRELATED)
    return Estimate(mean[:3], fit.covariance[:3, :3])
