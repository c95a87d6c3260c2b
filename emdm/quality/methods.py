"""Anything that `--method` can name, as one kind of function: a linear mosaic in, a linear picture out.

Models and LibRaw get linear light, as from a RAW file. The published baselines were designed and measured on values
that are already on the sRGB curve, and SA's thresholds are in those units, so they get the mosaic on that curve.
"""

import io
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import FAMILY_NAMES, Pattern
from emdm.demosaicing.paper.laroche import laroche
from emdm.errors import InputError, UsageError
from emdm.quality.baselines import bilinear, successive_approximation
from emdm.quality.metrics import srgb_decode, srgb_encode

# method(mosaic, pattern): a float mosaic (rows, columns), linear with white at 1, to (rows, columns, 3) in those units.
Method = Callable[[NDArray, Pattern], NDArray]
# interpolate(mosaic, channels) gives (3, rows, columns), as in `emdm.quality.baselines`.
Interpolation = Callable[[NDArray, NDArray], NDArray]


def choose_method(
    name: str,
    *,
    denoise: float = 0.0,
    noise: tuple[float, float] | None = None,
    jobs: int | None = None,
) -> Method:
    """A baseline by its name, else a model by its name or path. Only models denoise."""
    baselines: dict[str, Method] = {
        "bilinear": partial(_on_the_curve, bilinear),
        "laroche": partial(_bayer_only, name, partial(_on_the_curve, laroche)),
        "sa": partial(_bayer_only, name, partial(_on_the_curve, successive_approximation)),
        "ahd": partial(_bayer_only, name, _libraw_ahd),
    }

    def model(mosaic: NDArray, pattern: Pattern) -> NDArray:
        from emdm.pipeline import demosaic

        return demosaic(mosaic, pattern, model=name, white=1, denoise=denoise, noise=noise, jobs=jobs)

    return baselines.get(name, model)


def _on_the_curve(interpolate: Interpolation, mosaic: NDArray, pattern: Pattern) -> NDArray:
    rgb = interpolate(srgb_encode(mosaic), pattern.channels(mosaic.shape))
    return np.moveaxis(srgb_decode(rgb), 0, -1).astype(np.float32)


def _bayer_only(name: str, method: Method, mosaic: NDArray, pattern: Pattern) -> NDArray:
    if pattern.family != "bayer":
        raise UsageError(f"{name} is for Bayer filters, not {FAMILY_NAMES[pattern.family]}; use bilinear or default")
    return method(mosaic, pattern)


def _libraw_ahd(mosaic: NDArray, pattern: Pattern) -> NDArray:
    """LibRaw's AHD, through a 16-bit DNG in memory whose camera sees linear sRGB."""
    import rawpy
    import tifffile

    step = max(float(mosaic.max()), 1.0) / 65535
    xyz_to_srgb = (32405, -15371, -4985, -9693, 18760, 416, 556, -2040, 10572)
    tags = [
        (33421, "H", 2, (2, 2)),  # CFARepeatPatternDim
        (33422, "B", 4, pattern.channels().tobytes()),  # CFAPattern
        (50706, "B", 4, bytes([1, 4, 0, 0])),  # DNGVersion
        (50708, "s", 0, "emdm"),  # UniqueCameraModel
        (50717, "H", 1, 65535),  # WhiteLevel
        (50721, "2i", 9, [part for entry in xyz_to_srgb for part in (entry, 10000)]),  # ColorMatrix1
    ]
    file = io.BytesIO()
    samples = np.rint(np.maximum(mosaic, 0) / step).astype(np.uint16)
    tifffile.imwrite(file, samples, photometric="cfa", extratags=[(*tag, True) for tag in tags], metadata=None)
    file.seek(0)
    try:
        with rawpy.imread(file) as raw:
            rgb = raw.postprocess(
                demosaic_algorithm=rawpy.DemosaicAlgorithm.AHD,
                output_color=rawpy.ColorSpace.raw,
                user_wb=[1, 1, 1, 1],
                adjust_maximum_thr=0,
                no_auto_bright=True,
                gamma=(1, 1),
                output_bps=16,
            )
    except rawpy.LibRawError:
        raise InputError("ahd takes pictures of 22 to 64,000 pixels a side; leave that method out") from None
    return rgb * np.float32(step)
