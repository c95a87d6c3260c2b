"""Whether noise would show: colours from all over the picture are rendered with it and without, and compared."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Image
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.patches import patch_places, read_patches

# Deviations of L*. Less is a fine grain, which looks better than the texture that would go with it. A look's curve adds
# contrast to that texture too, which masks more.
_VISIBLE, _UNDER_A_CURVE = 1.05, 1.45
_COLOR_WEIGHT = 0.8  # noise in red and blue shows less than noise in green, which carries brightness
_CHROMA_WEIGHT = 0.15  # demosaicing smooths chroma, and so does the eye
_LUMINANCE = 0.2126, 0.7152, 0.0722


class Renderer(Protocol):
    """All that will be done to the picture's colours."""

    @property
    def curved(self) -> bool: ...

    def rendered(self, rgb: NDArray, rows: NDArray, columns: NDArray) -> NDArray:
        """The output's light, for camera RGB (3, rows, columns) that lies where those lines of the sensor cross."""


def would_show(samples: Image, levels: Levels, noise: Noise, gain: float | Renderer, scale: float) -> bool:
    """In the noisiest tenth of the picture, once it has had that gain and is resized by `scale`."""
    (patches, sites), (rows, columns) = read_patches(samples, levels.metadata), patch_places(levels.metadata)
    if not (unclipped := (patches < levels.clip[sites]).all(axis=1)).any():
        return False
    own = [patches[:, sites == channel] if (sites == channel).any() else patches for channel in range(3)]
    colors = np.array([x.mean(axis=1) for x in own]).clip(0).reshape(3, len(rows), len(columns))
    deviations = np.sqrt(np.reshape(noise.gain, (3, 1, 1)) * colors + np.reshape(noise.variance, (3, 1, 1)))

    def seen(rgb: NDArray) -> NDArray:
        """Lightness, and two opponent colours, on about the scale of CIELAB."""
        light = gain * rgb if isinstance(gain, float | int) else gain.rendered(rgb, rows, columns)
        gray = np.tensordot(_LUMINANCE, light, 1)
        gray, red, blue = (_lightness(x) for x in (gray, (light[0] + 3 * gray) / 4, (light[2] + gray) / 2))
        return np.array([gray, 4.5 * (red - gray), 3 * (blue - gray)])

    plain = seen(colors)
    grain = np.maximum(deviations[1], _COLOR_WEIGHT * np.sqrt((deviations**2).mean(axis=0)))
    in_lightness = np.abs(seen(colors + grain) - plain)[0]
    in_color = [(seen(colors + one[:, None, None] * deviations) - plain)[1:] for one in np.eye(3)]
    worse = np.maximum(in_lightness, _CHROMA_WEIGHT * np.sqrt(np.square(in_color).sum(axis=(0, 1))))
    # Neighbouring pixels share their samples, so shrinking begins to average noise away only below two thirds.
    # Stretching makes it coarser.
    deviation = np.quantile(worse.ravel()[unclipped], 0.9) * min(1.5 * scale, max(scale, 1) ** 0.5)
    return bool(deviation > (_VISIBLE if isinstance(gain, float | int) or not gain.curved else _UNDER_A_CURVE))


def _lightness(light: NDArray) -> NDArray:
    return 116 * np.cbrt(np.maximum(light, 0.009)) + 903 * np.minimum(light - 0.009, 0)
