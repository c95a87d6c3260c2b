"""A simulated camera that leaves a preview in its files, made with no help from the code under test."""

from dataclasses import replace
from functools import cache
from io import BytesIO

import numpy as np
from PIL import Image
from skimage import color, data

from emdm.capture.preview import Preview
from tests.developing import NEUTRAL, picture
from tests.synthetic import expose

VIVID = np.array([[1.2, -0.15, -0.05], [-0.1, 1.15, -0.05], [0.0, -0.2, 1.2]])


def encoded(light):
    light = np.clip(light, 0, 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def decoded(codes):
    return np.where(codes < 0.04045, codes / 12.92, ((codes + 0.055) / 1.055) ** 2.4)


@cache
def photograph():
    """(200, 300, 3) in linear light, with no channel above 0.45."""
    small = Image.fromarray(data.astronaut()[:340]).resize((300, 200), Image.Resampling.BOX)
    return 0.44 * decoded(np.asarray(small) / 255) + 0.005


def finished(light):
    """The camera's look, as sRGB codes from 0 to 1: more colour, and one curve that is white at 0.6."""
    share = np.clip(light @ VIVID.T / 0.6, 0, 1)
    return encoded(1.5 * share**1.15 / (0.5 + share**1.15))


def jpeg(codes):
    stream = BytesIO()
    Image.fromarray(np.rint(255 * codes).astype(np.uint8)).save(stream, "JPEG", quality=92)
    return stream.getvalue()


def shoot(dng, light, preview=None, space=None, **options):
    """`preview` is codes or a stream, and by default the camera's own rendering."""
    preview = finished(light) if preview is None else preview
    stream = preview if isinstance(preview, bytes) else jpeg(preview)
    return replace(dng(expose(light * NEUTRAL), **options), preview=Preview(stream, space))


def codes(capture, **settings):
    return picture(capture, **settings).pixels / 65535


def difference(first, second):
    """The median ΔE76 between two pictures of sRGB codes, shrunk so that demosaicing plays no part."""
    small = (color.rgb2lab(codes.reshape(20, 10, 30, 10, 3).mean(axis=(1, 3))) for codes in (first, second))
    return np.median(color.deltaE_cie76(*small))
