"""How a file states a picture's colours."""

from dataclasses import replace

import numpy as np

from emdm.capture.picture import Picture
from emdm.formats import icc


def profile(picture: Picture) -> bytes | None:
    """None for the sensor's own colours: a profile would claim what is not known."""
    return icc.profile(picture.space, picture.curve, gray=picture.pixels.ndim == 2) if picture.space else None


def in_color(picture: Picture) -> Picture:
    """A grey picture as three equal planes, for decoders that give colour, to which no grey profile applies."""
    pixels = np.atleast_3d(picture.pixels)
    return replace(picture, pixels=np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
