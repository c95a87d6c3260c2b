"""How a file states a picture's colours."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture.picture import Picture
from emdm.color.spaces import COLOR_SPACES, D65, PQ
from emdm.export.bands import as_rendered, bands
from emdm.formats import icc


def profile(picture: Picture) -> bytes | None:
    """None for the sensor's own colours: a profile would claim what is not known. Nor can it say PQ."""
    if picture.space is None or picture.curve == PQ:
        return None
    return icc.profile(picture.space, picture.curve, gray=picture.pixels.ndim == 2)


def in_color(picture: Picture) -> Picture:
    """A grey picture as three equal planes, for decoders that give colour, to which no grey profile applies."""

    def planes(pixels: NDArray) -> NDArray:
        return np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))

    return replace(picture, pixels=planes(picture.pixels), hdr=None if picture.hdr is None else planes(picture.hdr))


def as_pq(picture: Picture, jobs: int) -> Picture:
    """The HDR rendering, if there is one, as BT.2100 has it: Rec. 2020's primaries and PQ, in 16 bits."""
    if (light := in_color(picture).hdr) is None:
        return picture
    space, pixels = COLOR_SPACES["rec2020"], np.empty(light.shape, np.uint16)
    matrix = np.linalg.solve(space.to_xyz(), (picture.space or COLOR_SPACES["srgb"]).to_xyz(D65)).astype(np.float32)
    halves = np.arange(np.float16(np.inf).view(np.uint16) + 1, dtype=np.uint16).view(np.float16)
    codes = np.rint(0xFFFF * PQ.encode(halves.astype(float))).astype(np.uint16)  # of each float16 that is not negative

    def encode(rows: slice) -> None:
        wide = np.fmax(light[rows].astype(np.float32) @ matrix.T, 0)
        pixels[rows] = codes.take(np.abs(wide).astype(np.float16).view(np.uint16))

    list(as_rendered(encode, bands(light), picture.wait, jobs))
    return replace(picture, pixels=pixels, space=space, curve=PQ, hdr=None)


def peak_luminance(picture: Picture) -> float:
    """Of a PQ picture, in cd/m², and no less than white. A screen that cannot reach it compresses the highlights."""
    return PQ.WHITE * max(float(PQ.decode(picture.pixels.max() / 0xFFFF)), 1)
