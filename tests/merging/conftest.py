import json
from functools import cache

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scipy import ndimage
from skimage import data

from emdm.batch.decoder import Decoder, SpawnedDecoder
from emdm.cfa import Pattern
from emdm.cli import main
from tests.synthetic import write_dng

BLACK, SPAN = 4000, 61535


@cache
def photograph(name):
    return ndimage.gaussian_filter(0.6 * (getattr(data, name)() / 255) ** 2.2 + 0.01, (0.5, 0.5, 0))


class Camera:
    """It records a window of a larger scene, and the whole of what `emdm merge` makes of its files."""

    def __init__(self, name="astronaut", shape=(160, 192)):
        self.scene, self.shape = photograph(name).copy(), shape
        self._random = np.random.default_rng(0)

    def view(self, shift=(0, 0), turn=0, scene=None):
        """`shift` may differ from pixel to pixel."""
        grid = np.indices(self.shape, float)
        y, x = grid - grid.mean(axis=(1, 2), keepdims=True)
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        places = (
            np.array([cos * y + sin * x + shift[0], cos * x - sin * y + shift[1]]) + grid.mean((1, 2))[:, None, None]
        )
        scene = (self.scene if scene is None else scene)[: self.shape[0] + 110, 100 : self.shape[1] + 210]
        return np.dstack([ndimage.map_coordinates(scene[..., c], places + 55, mode="mirror") for c in range(3)])

    def shoot(self, name, light, gain=0, pattern="RGGB", second=None, seconds=0.01, **options):
        mosaic = Pattern.parse(pattern).sample(light).clip(0)
        mosaic = mosaic + np.sqrt(gain * (mosaic + 0.002)) * self._random.standard_normal(mosaic.shape)
        tags = {33434: (5, seconds)}
        tags |= {} if second is None else {36867: (2, f"2024:05:01 10:{second // 60:02}:{second % 60:02}")}
        samples = np.rint(BLACK + SPAN * mosaic).clip(0, 65535).astype(np.uint16)
        write_dng(name, samples, pattern, black=BLACK, tags=tags, **options)
        return name

    def burst(self, count, gain=0, prefix="", **options):
        shifts = [(0, 0), *self._random.normal(0, 2, (count - 1, 2))]
        return [self.shoot(f"{prefix}{n}.dng", self.view(x), gain, **options) for n, x in enumerate(shifts)]


def psnr(a, b, border=8):
    inner = np.s_[border : -border or None, border : -border or None]
    return -10 * np.log10(np.mean((np.sqrt(a[inner].clip(0)) - np.sqrt(b[inner].clip(0))) ** 2))


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(SpawnedDecoder, "start", Decoder.start)
    monkeypatch.setattr(SpawnedDecoder, "call", Decoder.call)
    monkeypatch.setattr(SpawnedDecoder, "start", lambda self: None)


@pytest.fixture
def camera():
    return Camera()


@pytest.fixture
def merge():
    """Run `emdm merge` in this process. `.rows` holds its JSON."""

    def run(*arguments):
        result = CliRunner().invoke(main, ["merge", "--json", *arguments], catch_exceptions=False)
        result.rows = [json.loads(line) for line in result.stdout.splitlines()]
        return result

    return run


@pytest.fixture
def light(merge):
    """The linear light that those files merge to, with the first as the reference."""

    def run(names, *options):
        result = merge(*names, "--reference", names[0], "-o", "light.tif", "--bits", "32", "--linear", *options)
        assert (result.exit_code, result.stderr) == (0, "")
        run.frames = result.rows[0]["frames"]
        return tifffile.imread("light.tif")

    return run
