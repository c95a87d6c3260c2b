"""The light's colour by grey pixels (Yang, Gao and Li, "Efficient illuminant estimation for color constancy", 2015).

A light multiplies each channel, so it leaves the local contrast of log R, log G and log B as it is. Where all three
have the same contrast, the surface is likely to be grey, and its colour is then the light's. Shading on a leaf passes
that test too, so a colour that no lamp or daylight has counts against a pixel.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, gaussian_laplace, maximum_filter, uniform_filter

from emdm.color.spaces import COLOR_SPACES
from emdm.color.temperature import light_of, uv
from emdm.graph import Floats, Window
from emdm.sensor.samples import Sensor
from emdm.sensor.white_balance.binning import binned, centroids

_SIDE = 1000  # cells along the longer side, at most
_CANDIDATES = 0.2  # the share of the brighter pixels that is compared with real lights
# With that check and without: the darkest share, which is left out, and the share of the rest that is taken for grey.
_CHECKED, _UNCHECKED = (0.2, 0.025), (0.5, 0.01)
_OTHER_LIGHT = 0.15  # the angle from the others' colour, in radians, that halves a pixel's weight
_FAINT = 1e-3  # a log contrast that is too small to go by
_NO_GRAY = 0.65  # of the greyness index. Noise alone reaches 0.8
_LIGHTS = np.array([uv(light_of(1e6 / mired, 6)) for mired in np.linspace(1e6 / 7000, 1e6 / 2300, 60)])
_OFF_LOCUS = 0.01  # the distance from those, in uv, that doubles the index


def estimate(sensor: Sensor, saturation: NDArray) -> NDArray | None:
    """The camera's colour of the light, or None if nothing in the picture looks grey."""
    metadata, period = sensor.capture.metadata, sensor.square.shape[1]
    crop = Window(*metadata.window)
    cell = period * -(-max(crop.shape) // (period * _SIDE))
    cells = binned(sensor, crop, cell, saturation)
    matrix = metadata.xyz_to_camera
    matrix = None if matrix is None or _is_stand_in(matrix) else matrix
    dark, share = _UNCHECKED if matrix is None else _CHECKED
    usable = ~maximum_filter(np.isnan(cells).any(axis=0), 9)
    if usable.sum() * share < 8:
        return None
    cells = np.array([*map(_blurred, np.nan_to_num(cells), centroids(sensor) / cell)])
    brightness = cells.sum(axis=0)
    usable &= brightness >= (dim := max(np.quantile(brightness[usable], dark), 1e-9))
    colors, index = cells[:, usable].astype(float), _grayness_index(cells / dim)[usable]
    count, best = int(share * len(index)), np.argsort(index, kind="stable")[: int(_CANDIDATES * len(index))]
    if not count or index[best[count // 2]] > _NO_GRAY:
        return None
    if matrix is None:
        return colors[:, best[:count]].mean(axis=1)
    places = uv(np.linalg.solve(matrix, colors[:, best]).clip(1e-12))
    distances = np.square(places - _LIGHTS[..., None]).sum(axis=1).min(axis=0)
    best = best[np.argsort(index[best] * (1 + distances / _OFF_LOCUS**2), kind="stable")]
    return _main_light(colors[:, best[:count]])


def _main_light(colors: NDArray) -> NDArray:
    """A Cauchy M-estimate of their direction, so that neither a bright sky nor a window outvotes the rest."""
    lengths = np.linalg.norm(colors, axis=0)
    directions, weights = colors / lengths, np.sqrt(lengths)
    light = directions @ weights
    for _ in range(5):
        squares = np.square(directions.T - light / np.linalg.norm(light)).sum(axis=1)
        light = directions @ (weights / (1 + squares / _OTHER_LIGHT**2))
    return light


def _blurred(plane: Floats, centroid: NDArray) -> Floats:
    """By a Gaussian that moves it to the cells' middles. Channels that lay apart would differ at every edge."""
    for axis, shift in enumerate(centroid):
        taps = np.exp(-0.5 * (np.arange(-3, 4) + shift) ** 2)
        plane = correlate1d(plane, taps / taps.sum(), axis)
    return plane


def _grayness_index(planes: Floats) -> Floats:
    """How far the channels' Laplacians of Gaussian differ, for their size. It is 0 where they are the same."""
    contrasts = np.array([gaussian_laplace(np.log(plane.clip(1e-3)), 1, truncate=5) for plane in planes])
    size = np.abs(contrasts).mean(axis=0) + 1e-6
    return uniform_filter(contrasts.std(axis=0) / size, 7) + _FAINT / uniform_filter(size, 7).clip(1e-6)


def _is_stand_in(xyz_to_camera: NDArray) -> bool:
    """No sensor has the primaries of a colour space. A program that writes those does not know the sensor's gains."""
    standards = np.eye(3), *(np.linalg.inv(space.to_xyz()) for space in COLOR_SPACES.values())
    return any(np.allclose(xyz_to_camera / xyz_to_camera[1, 1], m / m[1, 1], atol=0.05) for m in standards)
