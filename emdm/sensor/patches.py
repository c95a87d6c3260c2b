"""Small squares of the levelled samples, from all over the picture."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.graph import Floats, Image, Window
from emdm.sensor.samples import mirrored_channels

PATCH = 12  # pixels on a side: a whole number of every filter's squares
MOST_STRIPS = 24


def read_patches(samples: Image, metadata: Metadata) -> tuple[Floats, NDArray[np.uint8]]:
    """(patches, sites), and the channel of each site, which is the same in all of them."""
    (top, left), (rows, columns) = Window(*metadata.window).corner, patch_places(metadata)
    if metadata.pattern:
        sites = mirrored_channels(metadata, Window.at(top, left, PATCH, PATCH)).ravel()
    else:  # monochrome counts as green
        planes = len(samples.read(Window.at(top, left, 1, 1)))
        sites = np.repeat(np.array([1] if planes == 1 else [0, 1, 2], np.uint8), PATCH**2)
    patches = np.empty((len(rows), len(columns), len(sites) // PATCH, PATCH), np.float32)
    for row, strip in zip(rows.tolist(), patches, strict=True):
        line = samples.read(Window.at(row, left, PATCH, len(columns) * PATCH))
        strip[:] = line.reshape(-1, len(columns), PATCH).swapaxes(0, 1)
    return patches.reshape(-1, len(sites)), sites


def patch_places(metadata: Metadata) -> tuple[NDArray, NDArray]:
    """The rows and the columns at which they begin."""
    crop = Window(*metadata.window)
    (top, left), (down, across) = crop.corner, (length // PATCH for length in crop.shape)
    count = min(down, MOST_STRIPS) if across else 0
    return top + (2 * np.arange(count) + 1) * down // max(2 * count, 1) * PATCH, left + PATCH * np.arange(across)
