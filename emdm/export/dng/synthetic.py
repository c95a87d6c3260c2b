"""The DNG that a simulated camera would record of a picture. Its filters are sRGB's primaries."""

import zlib
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import FAMILY_NAMES, Pattern
from emdm.color.spaces import COLOR_SPACES
from emdm.export import dng, exif, raster
from emdm.formats import Buffer
from emdm.formats.tiff import Tag
from emdm.formats.tiff.ifd import BYTE, DOUBLE, Code, Directory, longs, rationals, serialize, shorts, text

_WHITE = 65535
_SUBSECONDS = 37521
_FOOTROOM = 5  # standard deviations of noise that fit below black

# For each pixel of aberration, red and blue land k1·r + k3·r³ pixels further out than green, with r = 1 at the corner.
FRINGES = {0: (0.8, 0.2), 2: (-0.3, -0.3)}


def through_lens(
    light: NDArray, aberration: float = 0.0, blur: float = 0.0, fringes: Mapping[int, tuple[float, float]] = FRINGES
) -> NDArray:
    """Linear light (rows, columns, 3) as it reaches the sensor: under a Gaussian blur, with red and blue displaced."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    seen = gaussian_filter(light, (blur, blur, 0))
    if aberration:
        sites = np.indices(light.shape[:2], np.float32)
        center = sites[:, -1:, -1:] / 2
        position = (sites - center) / max(np.hypot(*center).item(), 1)
        for channel, (k1, k3) in fringes.items():
            shift = aberration * position * (k1 + k3 * (position**2).sum(0))
            seen[..., channel] = map_coordinates(seen[..., channel], sites - shift, order=3, mode="mirror").clip(0)
    return seen


def shaken(light: NDArray, shake: float, random: np.random.Generator) -> NDArray:
    """Shifted by so many pixels, and turned by a twentieth as many degrees: both are standard deviations."""
    from scipy.ndimage import affine_transform

    shift, turn = random.normal(0, shake, 2), np.radians(random.normal(0, shake / 20))
    matrix = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    center = (np.array(light.shape[:2]) - 1) / 2
    offset = center - matrix @ center + shift
    planes = [affine_transform(light[..., c], matrix, offset, order=5, mode="mirror") for c in range(3)]
    return np.dstack(planes).clip(0)


def exposed_at(taken: datetime, seconds: float) -> Directory:
    """The EXIF by which a burst is known."""
    when = {Code.DateTimeOriginal: text(f"{taken:%Y:%m:%d %H:%M:%S}"), _SUBSECONDS: text(f"{taken:%f}"[:2])}
    return {**when, Code.ExposureTime: rationals(seconds)}


def add_noise(mosaic: NDArray, noise: tuple[float, float], seed: int) -> NDArray:
    """Normal noise of variance gain·signal + read variance. One seed gives each mosaic a noise of its own."""
    gain, variance = noise
    random = np.random.default_rng([seed, zlib.crc32(raster.as_bytes(mosaic))])
    return mosaic + np.sqrt(gain * mosaic + variance) * random.standard_normal(mosaic.shape, np.float32)


def mosaic_dng(
    mosaic: NDArray,
    pattern: Pattern,
    noise: tuple[float, float] | None = None,
    neutral: Sequence[float] = (1, 1, 1),
    photo: Directory | None = None,
) -> list[Buffer]:
    """A 16-bit DNG of a linear mosaic that clips at 1, holds that noise already, and records white as `neutral`.

    It has no stamp, since it is meant as an input, and folder scans pass over stamped files. `photo` is its EXIF.
    """
    black = _black_level(*noise) if noise else 0
    samples = np.rint(black + mosaic * (_WHITE - black)).clip(0, _WHITE).astype(np.uint16)
    image = raster.strips(samples, raster.CFA)
    model = f"Synthetic {FAMILY_NAMES[pattern.family]}"
    fields: Directory = {
        **image.fields,
        **dng.identity(f"emdm {model}"),
        **dng.daylight_matrix(np.diag(neutral) @ np.linalg.inv(COLOR_SPACES["srgb"].to_xyz())),
        Code.Make: text("emdm"),
        Code.Model: text(model),
        **exif.software(),
        Code.Orientation: shorts(1),
        Code.CFARepeatPatternDim: shorts(pattern.period, pattern.period),
        Code.CFAPattern: Tag(BYTE, pattern.channels().tobytes()),
        Code.BlackLevel: longs(black),
        Code.WhiteLevel: longs(_WHITE),
        Code.AsShotNeutral: rationals(*neutral),
    }
    if photo:
        fields[Code.ExifIFD] = photo
    if noise and any(noise):
        fields[Code.NoiseProfile] = Tag(DOUBLE, noise)
    return [serialize(fields), *dng.padded(image.data)]


def _black_level(gain: float, variance: float) -> int:
    """High enough that the noise is not clipped, which would lift the shadows; at most half of the range."""
    signal = np.linspace(0, 1, 1001)
    depth = min(np.max(_FOOTROOM * np.sqrt(gain * signal + variance) - signal), 1)
    return int(_WHITE * depth / (1 + depth))
