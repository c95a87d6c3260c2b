"""The PSF of the lens and the sensor's own filter, taken as a Gaussian: measured on edges, and deconvolved."""

import numpy as np

from emdm.graph import Image, Measured, Window
from emdm.optics.blur.deconvolution import Deconvolve
from emdm.optics.blur.detail import NoiseFloor
from emdm.optics.blur.edges import CELL, SIDE, Edges, Strip, find_edges
from emdm.optics.blur.psf import ENVELOPE, PSF, fit, offsets, sharpest
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import mirrored_channels

FINEST = 0.35  # pixels: a Gaussian that is narrower than this hardly reaches the next pixel
OUT_OF_FOCUS = 1.2  # a lens in focus does better, somewhere in the picture
SMALLEST_OUTPUT = 1 / 3  # of each side; below it, one pixel of the output covers the whole blur
RESAMPLING = 0.45  # pixels of the output: the Gaussian that stands for Lanczos's filter. More makes foliage gritty
MOST_SAMPLES = 2_500_000
STRIP = 4 * CELL + SIDE  # rows


def measure(samples: Image, levels: Levels, stated: float | None = None, scale: float = 1.0) -> Measured[PSF | None]:
    """The PSF that is worth undoing in a picture that will be resized by `scale`. A σ that is `stated` is uniform."""
    if scale <= SMALLEST_OUTPUT:
        return Measured(None, ("the lens's blur is left: the picture is shrunk too far for it to show",))
    if stated is not None:
        psf, note = PSF(stated), f"blur (user): {stated:.2f} pixels"
    elif (edges := (found := _edges(samples, levels)).value) is None:
        return Measured(None, found.notes)
    else:
        psf = fit(edges.widths, *offsets(edges.rows, edges.columns, levels.crop))
        note = f"blur (measured): {sharpest(edges.widths):.2f} pixels"
        note += f", from {psf.center:.2f} at the centre to {psf.corner:.2f} in the corners" if psf.growth else ""
    if psf.corner < (FINEST if stated is None else FINEST / 2):
        return Measured(None, (note, "not sharpened: the picture is as sharp as its pixels"))
    return Measured(psf, (note,))


def find_blur(samples: Image, levels: Levels) -> Measured[float | None]:
    """The σ of the sharpest edges, wherever they are."""
    edges = _edges(samples, levels)
    return Measured(sharpest(edges.value.widths) if edges.value else None, edges.notes)


def sharpen(
    rgb: Image, levels: Levels, psf: Measured[PSF | None], strength: float, noise: Noise, removed: Noise | None
) -> Image:
    """`noise` is the sensor's, and `removed` is what the solver took out of it."""
    if psf.value:
        rgb = Deconvolve(psf.value, levels.crop, strength, _noise_floor(levels, noise, removed), levels.clip)(rgb)
    return rgb.noted(*psf.notes)


def sharpen_shrunk(
    rgb: Image, levels: Levels, scale: float, strength: float, noise: Noise, removed: Noise | None
) -> Image:
    """Output sharpening, of a picture that was resized by `scale`. It is in full from a third down."""
    if scale >= 1:
        return rgb
    floor = _noise_floor(levels, noise, removed, min(1.5 * scale, 1) ** 2)
    rgb = Deconvolve(
        PSF(RESAMPLING), rgb.bounds, strength * min((1 - scale) / (1 - SMALLEST_OUTPUT), 1), floor, levels.clip
    )(rgb)
    return rgb.noted("the softness of shrinking is made up for")


def _noise_floor(levels: Levels, noise: Noise, removed: Noise | None, left: float = 1.0) -> NoiseFloor:
    """In the corners, where gain maps raise the noise with the light. That share of its variance is `left`."""
    most = max([1.0, *(float(gain_map.gains.max()) for gain_map in levels.capture.gain_maps)])
    gain, variance = np.multiply(noise.gain, left * most), np.multiply(noise.variance, left * most**2)
    return NoiseFloor.of(gain, variance, min(removed.strength, 1) * (1 - removed.grain) if removed else 0)


def _edges(samples: Image, levels: Levels) -> Measured[Edges | None]:
    if (edges := find_edges(_strips(samples, levels), 0.98 * levels.clip[1])) is None:
        return Measured(None, ("no blur measured, so not sharpened: the picture has too few clear edges",))
    if np.quantile(edges.widths, ENVELOPE) > OUT_OF_FOCUS:
        return Measured(None, ("no blur measured, so not sharpened: nothing is in focus. --blur overrules this",))
    return Measured(edges)


def _strips(samples: Image, levels: Levels) -> list[Strip]:
    """The plane that holds green, and which of its sites do: a small picture whole, and a large one in part."""
    metadata, (top, left), (height, width) = levels.metadata, levels.crop.corner, levels.crop.shape
    count = max(MOST_SAMPLES // (STRIP * width), 1)
    windows = [Window.at(top + (height - STRIP) * (2 * n + 1) // (2 * count), left, STRIP, width) for n in range(count)]
    strips = []
    for window in windows if count * STRIP < height else [levels.crop]:
        planes = samples.read(window)
        green = mirrored_channels(metadata, window) == 1 if metadata.pattern else np.ones(window.shape, bool)
        strips.append(Strip(window, planes[len(planes) // 2], green))
    return strips
