"""The top of a tone curve: room for light that the curve would cut off, and a rise past white for HDR screens."""

import numpy as np
from numpy.typing import NDArray

from emdm.render.look.tone import LIGHT, STOPS, end_of, reaching

KNEE = 0.65  # of the display's light
_MOST_HEADROOM = 64.0  # times the curve's own white
_WIDEST = 2.8  # the most of the scene's light, as a ratio, that `with_shoulder` squeezes
_EARLY = 0.97  # a curve comes to white a node early, so that white is exactly 1
_LEAST_SLOPE = 8 / 116  # of the cube root of light, for each stop: the 8 L* that keep a cloud's shape
_BEND = 0.6  # stops
_HDR_KNEE, _STEEPEST = 0.35, 1.5  # of the display's light; the mean contrast above that


def with_room(curve: NDArray, white: float) -> NDArray:
    """The curve, with a long shoulder up to that light, so that all that the sensor recorded keeps its shape.

    Lightness bends into a line that rises evenly with each stop, as in a log curve. The more stops there are to hold,
    the lower the bend, down to middle grey. The first two stops bring that shoulder in gradually.
    """
    end = end_of(curve)
    white = min(white, _MOST_HEADROOM * end)
    if white < 1.01 * end:
        return curve
    lightness, left = np.cbrt(curve), np.log2(_EARLY * white) - STOPS
    roomy = (lightness[-1] - lightness >= _LEAST_SLOPE * left) & (left > 2.5 * _BEND) & (curve <= KNEE * curve[-1])
    knee = np.flatnonzero(roomy | (curve <= 0.18 * curve[-1])).max(initial=1)
    slope = (lightness[knee] - lightness[knee - 1]) / (STOPS[knee] - STOPS[knee - 1])
    above = (STOPS - STOPS[knee]).clip(0, left[knee])
    rise = lightness[-1] - lightness[knee]
    bend = min(_BEND, 0.7 * rise / max(slope, 1e-6))
    bent = -bend * np.expm1(-above / bend)
    even = (rise - slope * bent[-1]) / (above[-1] - bent[-1])
    long = (np.minimum(lightness, lightness[knee]) + slope * bent + even * (above - bent)) ** 3
    short = with_shoulder(curve, white)
    return short + min(np.log2(white / end) / 2, 0.88) * (long - short)  # the rest lands softly on white


def with_shoulder(curve: NDArray, white: float, knee: float = KNEE) -> NDArray:
    """The curve, made to reach its top at that light, and as it was below the knee.

    The stops from the knee to `white` are squeezed into those from the knee to the curve's own end, by a hyperbola
    that starts with a slope of 1.
    """
    end = end_of(curve)
    white = min(white, _MOST_HEADROOM * end)
    if abs(np.log2(white / end)) < 0.05:
        return curve
    start = min(max(reaching(curve, knee), end / _WIDEST), end / 1.2, white / 2)
    room, wanted = np.log2(end / start), np.log2(_EARLY * white / start)
    above = np.maximum(STOPS - np.log2(start), 0).clip(max=wanted)
    squeezed = above / (1 + above * (1 / room - 1 / wanted))
    return np.interp(np.minimum(LIGHT, start) * 2**squeezed, LIGHT, curve)


def past_white(curve: NDArray, stops: float) -> NDArray:
    """The curve for an HDR screen: the same up to the midtones, and then rising toward so many stops above white.

    It goes on with the contrast that it had, or more if the curve's white would otherwise fall far short of the peak.
    """
    knee, peak = reaching(curve, _HDR_KNEE), 2.0**stops
    level, before = np.interp([knee, knee / 1.1], LIGHT, curve)
    slope = np.clip(np.log(level / max(before, 1e-9)) / np.log(1.1), 0.5, _STEEPEST)
    above, span = np.maximum(STOPS - np.log2(knee), 0), max(np.log2(end_of(curve) / knee), 0.1)
    more = max(min(np.log2(1.2 * peak / level), _STEEPEST * span) - slope * span, 0)
    unbounded = level * np.exp2(slope * above + more * (np.minimum(above / span, 1)) ** 2)
    excess = np.where(above > 0, np.maximum(unbounded - curve, 0), 0) / (peak - 1)
    return curve + (peak - 1) * excess / (1 + excess**4) ** 0.25
