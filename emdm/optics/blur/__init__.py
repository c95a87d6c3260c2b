"""The PSF of the lens and the sensor's own filter, taken as a Gaussian: measured on edges, and deconvolved."""

import numpy as np

from emdm.capture import Capture
from emdm.graph import Floats, Image, Measured, Window
from emdm.optics.blur.edges import CELL, SIDE, Mask, edge_widths
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import mirrored_channels

FINEST = 0.35  # pixels: a Gaussian that is narrower than this hardly reaches the next pixel
SHARPEST_SHARE = 0.12  # of the edges. A smaller share would be those that noise has made look sharp
ENOUGH_EDGES = 18  # however small their share: little of a portrait is in focus
OUT_OF_FOCUS = 1.2  # a lens in focus does better, somewhere in the picture
SMALLEST_OUTPUT = 1 / 3  # of each side; below it, one pixel of the output covers the whole blur
MOST_SAMPLES = 2_500_000
STRIP = 4 * CELL + SIDE  # rows


def measure(samples: Image, levels: Levels, stated: float | None = None, scale: float = 1.0) -> Measured[float | None]:
    """The σ that is worth undoing, in pixels, in a picture that will be resized by `scale`."""
    if scale <= SMALLEST_OUTPUT:
        return Measured(None, ("not sharpened: the picture is shrunk too far for the blur to show",))
    blur = find_blur(samples, levels) if stated is None else Measured(stated, (f"blur (user): {stated:.2f} pixels",))
    if blur.value is not None and blur.value < (FINEST if stated is None else FINEST / 2):
        return Measured(None, (*blur.notes, "not sharpened: the picture is as sharp as its pixels"))
    return blur


def sharpen(
    rgb: Image, levels: Levels, blur: Measured[float | None], strength: float, noise: Noise, removed: Noise | None
) -> Image:
    """`noise` is the sensor's, and `removed` is what the solver took out of it."""
    if blur.value is not None:
        from emdm.optics.blur.sharpening import Sharpen

        denoised = min(removed.strength, 1) if removed else 0
        rgb = Sharpen(blur.value, strength, _in_the_corners(noise, levels.capture), denoised, levels.clip)(rgb)
    return rgb.noted(*blur.notes)


def find_blur(samples: Image, levels: Levels) -> Measured[float | None]:
    if (widths := edge_widths(_strips(samples, levels), 0.98 * levels.clip[1])) is None:
        return Measured(None, ("no blur measured, so not sharpened: the picture has too few clear edges",))
    if (sharpest := float(np.quantile(widths, SHARPEST_SHARE))) > OUT_OF_FOCUS:
        return Measured(None, ("no blur measured, so not sharpened: nothing is in focus. --blur overrules this",))
    blur = round(min(sharpest, float(widths[:ENOUGH_EDGES][-1])), 2)
    return Measured(blur, (f"blur (measured): {blur:.2f} pixels",))


def _strips(samples: Image, levels: Levels) -> list[tuple[Floats, Mask]]:
    """The plane that holds green, and which of its sites do: a small picture whole, and a large one in part."""
    metadata, (top, left), (height, width) = levels.metadata, levels.crop.corner, levels.crop.shape
    count = max(MOST_SAMPLES // (STRIP * width), 1)
    windows = [Window.at(top + (height - STRIP) * (2 * n + 1) // (2 * count), left, STRIP, width) for n in range(count)]
    strips = []
    for window in windows if count * STRIP < height else [levels.crop]:
        planes = samples.read(window)
        green = mirrored_channels(metadata, window) == 1 if metadata.pattern else np.ones(window.shape, bool)
        strips.append((planes[len(planes) // 2], green))
    return strips


def _in_the_corners(noise: Noise, capture: Capture) -> Noise:
    """Gain maps raise the noise with the light."""
    most = max([1.0, *(float(gain_map.gains.max()) for gain_map in capture.gain_maps)])
    (red, green, blue), (r, g, b) = noise.gain, noise.variance
    return Noise((most * red, most * green, most * blue), (most**2 * r, most**2 * g, most**2 * b))
