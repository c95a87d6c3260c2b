"""CPSNR on the two test sets, and on truth that is made from real RAW files."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np
import tifffile
from numpy.typing import NDArray

from bench.converters import BAYER, MODELS, RAWTHERAPEE, rawtherapee, write_dng
from bench.measure import run, table
from emdm import read
from emdm.cfa import FAMILIES, Pattern
from emdm.cli.methods import method_named
from emdm.export.dng.synthetic import add_noise
from emdm.learn.raw_truth import whole_truth
from emdm.quality.methods import Method
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode, srgb_encode
from emdm.quality.pictures import find_pictures, read_picture

SETS = "kodak", "mcmaster"
CAMERAS = {
    "Canon G2": "canon_g2_rggb.CRW",
    "Nikon D1": "nikon_d1_bggr.nef",
    "Canon 550D": "magiclantern_550d_rggb.dng",
    "Blackmagic": "blackmagic_pocket_gbrg.dng",
}
NOISE = 0.006, 0.00001


def all_methods(scratch: Path) -> dict[str, Method]:
    methods = {f"emdm {model}": method_named(model) for model in MODELS} | {"rawpy AHD": method_named("ahd")}
    return methods | {name: partial(_rawtherapee, scratch, method) for name, method in RAWTHERAPEE.items()}


def demosaicing(scratch: Path, data: Path) -> dict[str, list[float]]:
    """For each converter, the scores on the test sets and then on each camera."""
    truths = [_real_truth(data / "raw" / name) for name in CAMERAS.values()]
    scores = {
        name: [*_on_sets(data, method), *(score_unrounded(truth, method) for truth in truths)]
        for name, method in all_methods(scratch).items()
    }
    head = ["", "Kodak", "McMaster", *CAMERAS, "mean of the cameras"]
    table("CPSNR in dB, from linear input", head, ([name, *row, fmean(row[2:])] for name, row in scores.items()))

    default = method_named("default")
    others = [
        ["3 stops darker", *_on_sets(data, lambda mosaic, pattern: 8 * default(mosaic / 8, pattern))],
        ["X-Trans", *_on_sets(data, default, Pattern(FAMILIES["xtrans"]))],
        ["X-Trans, best", *_on_sets(data, method_named("best"), Pattern(FAMILIES["xtrans"]))],
        ["quad Bayer", *_on_sets(data, default, Pattern(FAMILIES["quad"]))],
    ]
    table("Other mosaics", head[:3], others)
    return scores


def denoising(data: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for family, times in ("bayer", 0.1), ("bayer", 1), ("bayer", 4), ("xtrans", 1), ("quad", 1):
            noise = times * NOISE[0], times * NOISE[1]
            methods = [method_named("default", denoise=d, noise=n) for d, n in ((0, None), (1, noise), (1, None))]
            spoil = partial(add_noise, noise=noise, seed=0)
            yield [family, f"{times:g}", *(_pair(data, method, Pattern(FAMILIES[family]), spoil) for method in methods)]
        for family in "bayer", "xtrans":
            best, spoil = method_named("best", denoise=1), partial(add_noise, noise=NOISE, seed=0)
            yield [f"{family}, best", "1", "", "", _pair(data, best, Pattern(FAMILIES[family]), spoil)]
        yield ["bayer", "0", _pair(data, method_named("default")), "", _pair(data, method_named("default", denoise=1))]

    title = f"Kodak / McMaster, with noise of variance k·({NOISE[0]}·x + {NOISE[1]:.5f})"
    table(title, ["filter", "k", "plain", "noise given", "noise measured"], rows())


def _pair(*arguments: object) -> str:
    return "{:.2f} / {:.2f}".format(*_on_sets(*arguments))


def _on_sets(data: Path, method: Method, pattern: Pattern = BAYER, spoil: Callable = np.asarray) -> list[float]:
    def score(truth: NDArray) -> float:
        return cpsnr(truth, as_displayed(method(spoil(srgb_decode(pattern.sample(truth))), pattern)))

    return [fmean(map(score, _pictures(data / name))) for name in SETS]


@cache
def _pictures(folder: Path) -> list[NDArray]:
    return [read_picture(path) for path in find_pictures([folder])]


def _real_truth(path: Path) -> NDArray:
    """Linear, white-balanced, aligned and clipped, in the camera's own colours."""
    return np.moveaxis(whole_truth(read(path)), 0, -1)


def score_unrounded(truth: NDArray, method: Method) -> float:
    """On the sRGB curve. It is not rounded to 8 bits, since the smoothest of these pictures would feel that."""
    return cpsnr(srgb_encode(truth), srgb_encode(method(BAYER.sample(truth), BAYER).clip(0, 1)))


def _rawtherapee(scratch: Path, method: str, mosaic: NDArray, pattern: Pattern) -> NDArray:
    run(rawtherapee([write_dng(scratch / "picture.dng", mosaic, pattern)], scratch / method, method))
    return srgb_decode(tifffile.imread(scratch / method / "picture.tif") / 65535)
