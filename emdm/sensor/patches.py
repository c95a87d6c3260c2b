"""Small squares of the levelled samples, from all over the picture."""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Chain, Floats, Shot, Window

PATCH = 12  # pixels on a side: a whole number of every filter's squares
MOST_STRIPS = 24


def sensor_chain(shot: Shot) -> Chain:
    """The levelled samples, before any step of the optics has moved or smoothed them."""
    return Chain(shot.capture.pixels, [step for name, step in shot.steps.items() if name.startswith("sensor.")])


def read_patches(shot: Shot) -> tuple[Floats, NDArray[np.uint8]]:
    """Of a mosaic: (patches, sites), and the channel of each site, which is the same in all of them."""
    chain, (top, left) = sensor_chain(shot), shot.crop.corner
    down, across = (length // PATCH for length in shot.crop.shape)
    patches = np.empty((min(down, MOST_STRIPS) if across else 0, across, PATCH, PATCH), np.float32)
    for number, strip in enumerate(patches):
        row = top + (2 * number + 1) * down // (2 * len(patches)) * PATCH
        strip[:] = chain.read(Window.at(row, left, PATCH, across * PATCH)).reshape(PATCH, -1, PATCH).swapaxes(0, 1)
    return patches.reshape(-1, PATCH**2), shot.channels(Window.at(top, left, PATCH, PATCH)).ravel()
