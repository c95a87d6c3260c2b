"""The small JPEG that file managers show of a linear DNG."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emdm.capture.picture import Picture
from emdm.color.spaces import COLOR_SPACES, D50
from emdm.export import jpeg, raster
from emdm.export.bands import bands
from emdm.formats.tiff.ifd import Code, Directory, longs, shorts

_SRGB = COLOR_SPACES["srgb"]
_SIDE = 1024
_QUALITY = 85
_IS_SRGB = 2


def of(picture: Picture, white: int, after: raster.Raster) -> raster.Raster:
    step = -(-max(picture.pixels.shape[:2]) // _SIDE)
    small = np.empty((*picture.pixels[::step, ::step].shape[:2], 3), np.uint8)

    def segments() -> Iterator[bytes]:
        picture.wait(len(picture.pixels))
        for rows in bands(small):
            band = np.atleast_3d(picture.pixels)[step * rows.start : step * rows.stop]
            small[rows] = _shown(_reduced(band, step) * np.float32(1 / white), picture)
        yield jpeg.compress(small, _QUALITY)

    layout: Directory = {
        **raster.describe(small, raster.YCBCR, "jpeg"),
        Code.NewSubfileType: longs(1),
        Code.RowsPerStrip: longs(len(small)),
        Code.YCbCrSubSampling: shorts(1, 1),
        Code.PreviewColorSpace: longs(_IS_SRGB),
    }
    return raster.Raster(layout, [0], segments(), after)


def _reduced(pixels: NDArray, step: int) -> NDArray:
    """Four samples to a pixel calm the worst of the aliasing."""
    for axis in 0, 1:
        places = np.arange(0, pixels.shape[axis], step)
        first, second = (pixels.take(places + offset, axis, mode="clip") for offset in (0, step // 2))
        pixels = np.add(first, second, dtype=np.float32)
    return pixels / 4


def _shown(light: NDArray, picture: Picture) -> NDArray:
    if picture.pixels.ndim == 3:
        light = np.minimum(light * np.divide(picture.balance, min(picture.balance), dtype=np.float32), 1)
        if picture.source.camera_to_xyz is not None:
            light = light @ np.linalg.solve(_SRGB.to_xyz(D50), picture.source.camera_to_xyz).T.astype(np.float32)
    return np.round(255 * _SRGB.curve.encode(np.nan_to_num(light).clip(0, 1)))
