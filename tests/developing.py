"""What the tests of the steps share."""

import numpy as np

from emdm.pipeline import develop
from emdm.pipeline.picture import rendering
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.settings import Settings
from tests.synthetic import (
    expose,
    scene,
)

NEUTRAL = np.array([0.5, 1, 0.7])
SCENE = scene(100, 150)
FLAT = np.full((100, 150, 3), (0.4, 0.3, 0.1))
CAMERA = np.array([[0.7, -0.08, -0.1], [-0.44, 1.26, 0.2], [-0.09, 0.2, 0.58]])


def picture(capture, jobs=1, **settings):
    return develop(capture, Settings(**settings), jobs)


def light(capture, **settings):
    """White-balanced camera colours, with white at 1."""
    pixels = picture(capture, **{"color_space": "camera", "linear": True} | settings).pixels
    return pixels if pixels.dtype.kind == "f" else pixels / np.iinfo(pixels.dtype).max


def blown(level=1.0):
    """A grey ramp that clips in its right half, and where it does."""
    ramp = np.broadcast_to(np.geomspace(0.2, 5, 150)[:, None], (100, 150, 3))
    return expose(np.minimum(ramp * NEUTRAL, level)), np.s_[:, 80:]


def levelled(capture, window=None):
    return clean_samples(as_shot(capture)).read(window)[0]


def staged(capture, **settings):
    """All that was measured, and the images on the way."""
    return rendering(capture, Settings(**settings))
