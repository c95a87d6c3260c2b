"""Augmentation: finished pictures as if from several kinds of camera, so that a new model suits more than one.

How closely the channels share their fine detail differs from one kind to the next, and a model that has seen them all
learns to tell from a pixel's surroundings. Pictures are (3, rows, columns).
"""

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats
from emdm.learn.material import DECODED, as_patch

SCANNED, FROM_SENSOR, VIVID = 0.28, 0.18, 0.12  # shares of the pictures; the rest stay as they are
SHADOWS = 0.12  # the share of noisy pictures that are made dark and nearly flat
SOFT = 0.2  # and that are made soft and pale
FRINGE = 0.08  # pixels: the deviation of what is left of aberration after its correction

LUMA = np.array([[0.3, 0.59, 0.11]], np.float32)
BROAD_FILTERS = np.array([[0.35, 0.5, 0.15], [0.25, 0.5, 0.25], [0.15, 0.5, 0.35]], np.float32)


def augmented(encoded: Floats, random: np.random.Generator) -> tuple[Floats, bool]:
    """A picture on the sRGB curve in linear light, and whether that is now as a sensor would see it."""
    kind = np.searchsorted(np.cumsum([SCANNED, VIVID, FROM_SENSOR]), random.random())
    if kind < 2:
        encoded = (_as_scanned, _as_vivid)[kind](encoded, random)
    light = DECODED.take(as_patch(encoded))
    if kind != 2:
        return light, False
    return as_sensed(light * 2 ** (1.5 * _amount(0.3, random)), random).clip(0, 1), True  # some of it is blown


def as_sensed(light: Floats, random: np.random.Generator) -> Floats:
    """A sensor has broader filters than sRGB's primaries, and a lens that is not equally sharp in every colour."""
    light = light + 0.8 * _amount(0.85, random) * (_mixed(BROAD_FILTERS, light) - light)
    blur, unequal, fringed = _amount(0.7, random), _amount(0.5, random), _amount(0.6, random) > 0
    for channel, plane in enumerate(light):
        shifts = random.normal(0, FRINGE, 2) * (fringed and channel != 1)
        plane[:] = _spread(plane, blur + 0.4 * unequal * random.random() * (channel != 1), shifts)
    return recolored(light, random).clip(0)


def recolored(light: Floats, random: np.random.Generator) -> Floats:
    """Under a white balance that does not quite suit the light."""
    return light * 2 ** random.normal(0, 0.4 * _amount(0.6, random), (3, 1, 1)).astype(np.float32)


def grainy(light: Floats, random: np.random.Generator) -> Floats:
    """A sensor has noise even at base ISO."""
    return np.abs(light + 0.012 * random.random() * np.sqrt(light) * random.standard_normal(light.shape, np.float32))


def shadowy(light: Floats, random: np.random.Generator) -> Floats:
    """Now and then a deep shadow, for a model that is to learn what pure noise looks like."""
    if random.random() >= SHADOWS:
        return light
    mean = light.mean((1, 2), keepdims=True) + 1e-3
    return (mean + (light - mean) * random.random() ** 4) * (10 ** random.uniform(-2.8, -1.2) / mean.mean())


def softened(light: Floats, random: np.random.Generator) -> Floats:
    """Now and then as through a lens at full aperture and a sensor's broad filters, which is how poor light is shot."""
    if random.random() >= SOFT:
        return light
    return _spread(light + random.random() * (_mixed(BROAD_FILTERS, light) - light), random.uniform(0.3, 1))


def drawn_noise(random: np.random.Generator, count: int) -> tuple[NDArray, NDArray]:
    """Gains and read variances, (3, count): from below base ISO to very high, and half under a white balance."""
    gain = 10 ** random.triangular(-4.8, -2, -1.3, count)
    read_variance = gain * 10 ** random.uniform(-4, -0.7, count)
    balance = 1 + random.uniform(0, 1.6, (3, count)) * [[1], [0], [1]] * random.integers(2, size=count)
    return gain * balance, read_variance * balance**2


def _as_scanned(encoded: Floats, random: np.random.Generator) -> Floats:
    """Scans, JPEG files and video keep less detail in colour than in brightness, which is often sharp or grainy."""
    luma = _mixed(LUMA, encoded)
    chroma = _spread(encoded - luma, min(0.5 + random.random(), 1))
    if random.random() < 0.3:
        chroma = _spread(chroma, random.random())
    if sharpening := _amount(0.5, random):
        luma = _spread(luma, -sharpening)
    if grain := _amount(0.4, random):
        luma += 0.03 * grain * _spread(random.standard_normal(luma.shape, np.float32), random.uniform(0.4, 1))
    return luma + chroma


def _as_vivid(encoded: Floats, random: np.random.Generator) -> Floats:
    """Strong colours of any hue, whose channels share less of their detail."""
    luma = _mixed(LUMA, encoded)
    vivid = luma + (1 + 0.8 * random.random()) * (encoded - luma)
    vivid = _spread(vivid[random.permutation(3)].clip(0, 1), 0.7 * _amount(0.6, random))
    return vivid + 0.008 * _amount(0.5, random) * _spread(random.standard_normal(vivid.shape, np.float32), 0.5)


def _amount(chance: float, random: np.random.Generator) -> float:
    """With that chance a number from 0 to 1, and otherwise 0."""
    return random.random() if random.random() < chance else 0.0


def _mixed(matrix: NDArray, planes: NDArray) -> NDArray:
    return np.einsum("oi,irc->orc", matrix, planes)


def _spread(planes: Floats, blur: float, shifts: NDArray | tuple[float, float] = (0, 0)) -> Floats:
    """A blur of 1 is [¼ ½ ¼] along both axes. Shifts are small parts of a pixel. The outermost pixels stay."""
    for shift in map(float, shifts):
        before, here, after = planes[..., :-2, :], planes[..., 1:-1, :], planes[..., 2:, :]
        planes = planes.copy("K")
        planes[..., 1:-1, :] += blur / 4 * (before + after - 2 * here) + shift / 2 * (after - before)
        planes = planes.swapaxes(-1, -2)
    return planes
