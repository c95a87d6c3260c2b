"""The simulated camera in poor light, and the wall as a noisy linear DNG. No file states its noise."""

from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray

from bench.converters import BAYER
from bench.measure import table
from bench.optics import NEUTRAL, _emdm, wall
from bench.quality import NOISE
from emdm import demosaic
from emdm.color.spaces import COLOR_SPACES
from emdm.export.dng.synthetic import add_noise, through_lens

ELECTRONS, READ_NOISE, STOPS = 62, 1.8, 5  # at white; in electrons; by which the file is dark
BLACK, WHITE = 2048, 65535


def poor_light(scratch: Path, data: Path) -> None:
    def row(name: str, file: Path, truth: NDArray, stops: int = 0) -> list[object]:
        choices = (), ("--denoise", "1"), ("--denoise", "1", "--model", "best")
        return [name, *(_emdm([file], [truth], f"--exposure={stops}", *options) for options in choices)]

    truth, file = through_lens(sharp := wall(data), 0, 0.55), scratch / "noisy.dng"
    rows = [row("night", write(file, night(truth), NEUTRAL), truth, STOPS)]
    for name, recorded, seen in (
        ("linear DNG", add_noise(sharp, NOISE, seed=0), sharp),
        ("linear DNG of a demosaiced mosaic", demosaic(add_noise(BAYER.sample(sharp), NOISE, seed=0)), sharp),
        ("monochrome", add_noise(sharp[..., 1], NOISE, seed=0), sharp[..., 1]),
    ):
        rows.append(row(name, write(file, recorded / 2, is_mosaic=False), seen, 1))
    table("CPSNR in dB, in poor light", ["", "plain", "`--denoise 1`", "with `best`"], rows)


def night(scene: NDArray, row_noise: float = 0) -> NDArray:
    """Its mosaic, with white = 1. Each row is off by `row_noise` times the read noise."""
    random, expected = np.random.default_rng(0), ELECTRONS * BAYER.sample(scene * NEUTRAL).clip(0)
    electrons = random.poisson(expected) + READ_NOISE * random.standard_normal(expected.shape)
    electrons += row_noise * READ_NOISE * random.standard_normal((len(expected), 1))
    return electrons / ELECTRONS / 2**STOPS


def write(path: Path, light: NDArray, neutral: tuple[float, ...] = (1, 1, 1), is_mosaic: bool = True) -> Path:
    def rationals(code: int, numbers: NDArray | tuple[float, ...]) -> tuple:
        return code, 10, np.size(numbers), [n for x in np.ravel(numbers) for n in (round(x * 100_000), 100_000)]

    planes = light[0, 0].size
    tags = [(50706, 1, 4, b"\1\4\0\0"), (50714, 4, planes, [BLACK] * planes), (50717, 4, planes, [WHITE] * planes)]
    if is_mosaic or planes > 1:
        matrix = np.diag(neutral) @ np.linalg.inv(COLOR_SPACES["srgb"].to_xyz())
        tags += [rationals(50721, matrix), rationals(50728, neutral), (50778, 3, 1, 21)]
    if is_mosaic:
        tags += [(33421, 3, 2, (2, 2)), (33422, 1, 4, BAYER.channels().tobytes())]
    counts = np.rint(BLACK + (WHITE - BLACK) * light).clip(0, WHITE).astype(np.uint16)
    tifffile.imwrite(path, counts, extratags=tags, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["PhotometricInterpretation"].overwrite(32803 if is_mosaic else 34892)
    return path
