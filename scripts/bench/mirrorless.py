"""A file like a user's: a full-size preview, a lens that only the preview describes, and noise enough to be removed."""

from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from bench.converters import BAYER
from bench.optics import NEUTRAL, photographed_wall
from emdm.color.spaces import COLOR_SPACES, SRGB_CURVE
from emdm.export.dng.synthetic import add_noise, through_lens

BARREL, VIGNETTING = 0.04, 0.5  # at the corner: the share of the radius that is lost, and the stops
NOISE = 8e-4, 1e-6  # about ISO 3200 on a full-frame sensor
BLACK, WHITE = 512, 16383


def mirrorless_dng(scratch: Path, data: Path, shape: tuple[int, int] = (4000, 6000)) -> Path:
    if (path := scratch / "mirrorless.dng").exists():
        return path
    light = photographed_wall(data, shape)
    mosaic = add_noise(BAYER.sample(through_lens(_distorted(light * np.float32(NEUTRAL)), 1.5)), NOISE, seed=0)
    to_camera = np.diag(NEUTRAL) @ np.linalg.inv(COLOR_SPACES["srgb"].to_xyz())
    camera = [
        (271, "s", 0, "emdm"),
        (272, "s", 0, "Mirrorless"),
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, "s", 0, "emdm Mirrorless"),
        (50721, "2i", 9, _fractions(to_camera)),  # ColorMatrix1
        (50728, "2I", 3, _fractions(NEUTRAL)),  # AsShotNeutral
        (50778, "H", 1, 21),  # CalibrationIlluminant1: D65
    ]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50714, "H", 1, BLACK), (50717, "H", 1, WHITE)]
    with tifffile.TiffWriter(path) as file:
        preview = {"shape": light.shape, "dtype": "u1", "compression": "jpeg", "rowsperstrip": shape[0]}
        file.write(iter([_preview(light)]), **preview, subfiletype=1, subifds=1, extratags=camera, metadata=None)
        counts = np.rint(BLACK + mosaic * (WHITE - BLACK)).clip(0, WHITE).astype(np.uint16)
        file.write(counts, photometric="cfa", subfiletype=0, extratags=sensor, metadata=None)
    return path


def _distorted(light: NDArray) -> NDArray:
    sites = np.indices(light.shape[:2], np.float32)
    center = sites[:, -1:, -1:] / 2
    r2 = ((sites - center) ** 2).sum(axis=0) / (center**2).sum()
    seen = center + (sites - center) * (1 + BARREL * r2)
    planes = [map_coordinates(plane, seen, order=1, mode="mirror") for plane in np.moveaxis(light, 2, 0)]
    return np.stack(planes, axis=2) * 2 ** (-VIGNETTING * r2[..., None])


def _preview(light: NDArray) -> bytes:
    shown = light.clip(0, 1)
    codes = np.rint(255 * SRGB_CURVE.encode(1.5 * shown / (0.5 + shown))).astype(np.uint8)
    return bytes(imagecodecs.jpeg8_encode(codes, level=85, subsampling="420"))


def _fractions(values: NDArray) -> list[int]:
    return [part for value in np.ravel(values) for part in (round(value * 10000), 10000)]
