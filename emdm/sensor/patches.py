"""Small squares of the levelled samples, from all over the picture."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.graph import Floats, Image, Window
from emdm.sensor.samples import mirrored_channels

PATCH = 12  # pixels on a side: a whole number of every filter's squares
MOST_STRIPS = 24


def read_patches(samples: Image, metadata: Metadata) -> tuple[Floats, NDArray[np.uint8]]:
    """Of a mosaic: (patches, sites), and the channel of each site, which is the same in all of them."""
    crop = Window(*metadata.window)
    top, left = crop.corner
    down, across = (length // PATCH for length in crop.shape)
    patches = np.empty((min(down, MOST_STRIPS) if across else 0, across, PATCH, PATCH), np.float32)
    for number, strip in enumerate(patches):
        row = top + (2 * number + 1) * down // (2 * len(patches)) * PATCH
        strip[:] = samples.read(Window.at(row, left, PATCH, across * PATCH)).reshape(PATCH, -1, PATCH).swapaxes(0, 1)
    return patches.reshape(-1, PATCH**2), mirrored_channels(metadata, Window.at(top, left, PATCH, PATCH)).ravel()
