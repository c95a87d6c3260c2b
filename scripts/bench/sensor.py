"""Banding at night, and white balance under known lights."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.converters import BAYER
from bench.measure import table
from bench.night import STOPS, night
from bench.optics import NEUTRAL, wall
from emdm.capture import Capture, Metadata
from emdm.color.spaces import COLOR_SPACES
from emdm.color.temperature import light_of
from emdm.export.dng.synthetic import add_noise, through_lens
from emdm.learn.material import read_radiance
from emdm.pipeline import develop
from emdm.quality.metrics import cpsnr, srgb_decode, srgb_encode
from emdm.quality.pictures import find_pictures, read_picture
from emdm.sensor import white_balance
from emdm.settings import Settings

ROW_NOISE = 0.4  # of the read noise
CAMERA = np.array([[0.7, -0.08, -0.1], [-0.44, 1.26, 0.2], [-0.09, 0.2, 0.58]])  # from XYZ
LIGHTS = (2850, 0), (3800, 21), (5500, 10), (7500, 10)  # kelvin and tint


def sensor(data: Path) -> None:
    table("CPSNR in dB at night", ["scene", "row noise", "emdm", "`--banding auto`"], _banding(wall(data)))
    table("Mean and median angular error, in degrees", ["pictures", "`auto`", "`estimate`"], _lights(data))


def _capture(mosaic: NDArray, **known: object) -> Capture:
    fields = {"pattern": BAYER, "black": np.zeros((1, 1, 1)), "white": 1.0} | known
    return Capture(Metadata("", "dng", mosaic.shape, **fields), mosaic.astype(np.float32))


def _banding(light: NDArray) -> Iterator[list[object]]:
    blinds = np.where(np.arange(len(light)) % 12 < 5, 0.4, 1)[:, None, None]
    for name, scene in ("wall", light), ("wall behind a blind", light * blinds):
        truth = through_lens(scene, 0, 0.55)
        for rows in False, True:
            capture = _capture(night(truth, rows * ROW_NOISE), balance=tuple(np.reciprocal(NEUTRAL)))
            pictures = (
                develop(capture, Settings(exposure=STOPS, denoise=1, banding=mode)) for mode in ("none", "auto")
            )
            scores = (cpsnr(srgb_encode(truth.clip(0, 1)), picture.pixels / 65535) for picture in pictures)
            yield [name, "yes" if rows else "no", *scores]


def _lights(data: Path) -> Iterator[list[object]]:
    """Each picture's own white counts as the truth, though not every photographer left it neutral."""
    filters = CAMERA @ COLOR_SPACES["srgb"].to_xyz()
    sets = {
        "CID22, every fourth": (srgb_decode(read_picture(x)) for x in find_pictures([data / "train" / "cid22"])[::4]),
        "the panoramas": (x / np.quantile(x, 0.97) for x in map(read_radiance, sorted((data / "hdr").glob("*.hdr")))),
    }
    for name, scenes in sets.items():
        errors = []
        for number, scene in enumerate(scenes):
            white = CAMERA @ light_of(*LIGHTS[number % len(LIGHTS)])
            seen = through_lens(scene @ filters.T / filters.sum(axis=1) * (0.9 * white / white.max()), 0, 0.5)
            capture = _capture(add_noise(BAYER.sample(seen), (1e-4, 1e-7), number).clip(max=1), xyz_to_camera=CAMERA)
            found = (1 / white_balance.measure(capture, np.ones(3), mode).value for mode in ("auto", "estimate"))
            errors.append([np.arccos(x @ white / np.linalg.norm(x) / np.linalg.norm(white)) for x in found])
        yield [name, *(f"{column.mean():.1f}, {np.median(column):.1f}" for column in np.degrees(errors).T)]
