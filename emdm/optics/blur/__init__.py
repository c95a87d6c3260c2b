"""The blur of the lens and of the sensor's own filter, taken as a Gaussian: measured on edges, and undone."""

import numpy as np

from emdm.demosaicing.contract import Noise
from emdm.graph import Floats, Shot, Step, Window
from emdm.optics.blur.edges import CELL, SIDE, Mask, edge_widths
from emdm.sensor.noise import grain
from emdm.sensor.patches import sensor_chain

FINEST = 0.35  # pixels: a Gaussian that is narrower than this hardly reaches the next pixel
SHARPEST_SHARE = 0.12  # of the edges. A smaller share would be those that noise has made look sharp
ENOUGH_EDGES = 18  # however small their share: little of a portrait is in focus
OUT_OF_FOCUS = 1.2  # a lens in focus does better, somewhere in the picture
SMALLEST_OUTPUT = 1 / 3  # of each side; below it, one pixel of the output covers the whole blur
MOST_SAMPLES = 2_500_000
STRIP = 4 * CELL + SIDE  # rows


def measure(shot: Shot) -> Step | None:
    if max(np.divide(shot.output_shape, shot.crop.shape)) <= SMALLEST_OUTPUT:
        shot.notes.append("not sharpened: the picture is shrunk too far for the blur to show")
        return None
    find_blur(shot)
    if shot.blur is None:
        return None
    if shot.blur < (FINEST if shot.settings.blur is None else FINEST / 2):
        shot.notes.append("not sharpened: the picture is as sharp as its pixels")
        return None
    from emdm.optics.blur.sharpening import Sharpen

    denoised = min(shot.noise.strength, 1) if shot.noise else 0
    return Sharpen(shot.blur, shot.settings.sharpen, _noise_in_the_corners(shot), denoised, shot.clip)


def find_blur(shot: Shot) -> None:
    """Set `shot.blur`, from the user or from the samples, or note why there is none to be found."""
    if (stated := shot.settings.blur) is not None:
        shot.blur = stated
        shot.notes.append(f"blur (user): {stated:.2f} pixels")
    elif (widths := edge_widths(_strips(shot), 0.98 * shot.clip[1])) is None:
        shot.notes.append("no blur measured, so not sharpened: the picture has too few clear edges")
    elif (sharpest := float(np.quantile(widths, SHARPEST_SHARE))) > OUT_OF_FOCUS:
        shot.notes.append("no blur measured, so not sharpened: nothing is in focus. --blur overrules this")
    else:
        shot.blur = round(min(sharpest, float(widths[:ENOUGH_EDGES][-1])), 2)
        shot.notes.append(f"blur (measured): {shot.blur:.2f} pixels")


def _strips(shot: Shot) -> list[tuple[Floats, Mask]]:
    """The plane that holds green, and which of its sites do: a small picture whole, and a large one in part."""
    chain, (top, left), (height, width) = sensor_chain(shot), shot.crop.corner, shot.crop.shape
    count = max(MOST_SAMPLES // (STRIP * width), 1)
    windows = [Window.at(top + (height - STRIP) * (2 * n + 1) // (2 * count), left, STRIP, width) for n in range(count)]
    strips = []
    for window in windows if count * STRIP < height else [shot.crop]:
        planes = chain.read(window)
        green = shot.channels(window) == 1 if shot.metadata.pattern else np.ones(window.shape, bool)
        strips.append((planes[len(planes) // 2], green))
    return strips


def _noise_in_the_corners(shot: Shot) -> Noise:
    """Gain maps raise the noise with the light."""
    noise = grain(shot)
    most = max([1.0, *(float(gain_map.gains.max()) for gain_map in shot.capture.gain_maps)])
    (red, green, blue), (r, g, b) = noise.gain, noise.variance
    return Noise((most * red, most * green, most * blue), (most**2 * r, most**2 * g, most**2 * b))
