"""Bursts and brackets from the simulated camera, beside one frame and beside HDRMerge."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
import tifffile
from numpy.typing import NDArray

import emdm
from bench.converters import BAYER
from bench.measure import EMDM, Cost, cost_table, run, table
from bench.optics import BLUR, FILTERS, NEUTRAL, photograph_dng
from emdm.export.dng.synthetic import add_noise, mosaic_dng, shaken, through_lens
from emdm.learn.material import read_radiance
from emdm.quality.metrics import srgb_decode, srgb_encode
from emdm.quality.pictures import find_pictures, read_picture

INNER, MOVING = np.s_[16:-16, 16:-16], np.s_[100:196, 100:232]
SHAKE = 2  # pixels


def quality(scratch: Path, data: Path) -> None:
    bursts(scratch, data)
    brackets(scratch, data)


def bursts(scratch: Path, data: Path) -> None:
    def scores(truth: NDArray, count: int, k: int, moving: bool) -> list[float]:
        random, files, noise = np.random.default_rng(0), [], (0.006 * k, 1e-5 * k)
        for n in range(count):
            scene = truth.copy()
            if moving:
                scene[100:196, 100:196] = truth[300:396, 300:396]
                scene[100:196, 100 + 5 * n : 196 + 5 * n] = truth[100:196, 100:196]
            files.append(_frame(scratch / f"{n}.dng", shaken(scene, SHAKE, random) if n else scene, noise))
        pictures, part = (_light(some, denoise=k) for some in (files[:1], files)), MOVING if moving else INNER
        return [_psnr(*(srgb_encode(x[part].clip(0, 1)) for x in (picture, truth))) for picture in pictures]

    pictures = (read_picture(path)[:512, :512] for path in find_pictures([data / "train" / "gb82"])[:6])
    truths = [through_lens(srgb_decode(picture) @ FILTERS.T, 0, BLUR) for picture in pictures]
    cases = {
        "8 frames, no noise": (8, 0, False),
        "4 frames, k = 1": (4, 1, False),
        "8 frames, k = 1": (8, 1, False),
        "the same, where a square moves": (8, 1, True),
    }
    rows = ([name, *np.mean([scores(x, *case) for x in truths], axis=0)] for name, case in cases.items())
    table("CPSNR in dB, of hand-held bursts", ["", "one frame", "merged"], rows)


def brackets(scratch: Path, data: Path) -> None:
    def scores(truth: NDArray, shake: float) -> list[float]:
        random, files = np.random.default_rng(0), []
        for stops in 0, -3, 3:  # the scene is shifted as logarithms, or its lamps would ring
            seen = 1e-4 * np.expm1(shaken(np.log1p(truth / 1e-4), shake, random)) if stops and shake else truth
            files.append(_frame(scratch / f"{stops}.dng", 2.0**stops * seen * NEUTRAL, (2e-4, 4e-7), NEUTRAL))
        pictures = [_light(some, denoise=1, highlights="rebuild") for some in (files[:1], files)]
        return [_psnr(_mu_law(x[INNER]), _mu_law(truth[INNER])) for x in pictures] + [_hdrmerge(files, truth)] * peer

    peer = bool(shutil.which("hdrmerge"))
    scenes = [through_lens(read_radiance(x) @ FILTERS.T, 0, BLUR) for x in sorted((data / "hdr").glob("*.hdr"))[:6]]
    truths = [8 * scene / np.quantile(scene[..., 1], 0.999) for scene in scenes]
    cases = {"tripod": 0, "hand-held": SHAKE}
    rows = ([name, *map(fmean, zip(*(scores(x, shake) for x in truths), strict=True))] for name, shake in cases.items())
    table("PSNR in dB on the μ-law, of brackets", ["", "one frame", "merged", *["HDRMerge"] * peer], rows)


def costs(scratch: Path, data: Path) -> None:
    """No frame takes less time for being shifted by whole pixels, or for being another's copy."""
    (folder := scratch / "burst").mkdir()
    mosaic = (capture := emdm.read(photograph_dng(scratch, data))).mosaic / np.float32(capture.white)
    files = [folder / f"{n:02}.dng" for n in range(80)]
    for n, file in enumerate(files[:8]):
        file.write_bytes(b"".join(mosaic_dng(add_noise(np.roll(mosaic, 2 * n), (1e-4, 0), n), BAYER, neutral=NEUTRAL)))
    for n, file in enumerate(files[8:]):
        os.link(files[n % 8], file)
    found = {}
    for name, options in ("", ["-o", scratch / "a.tif"]), (", preset", ["-o", scratch / "a.jpg", "--preset", "photo"]):
        run([*EMDM, "merge", *files[:2], *options])  # fills the caches
        seconds, peaks = zip(*(run([*EMDM, "convert", file, *options]) for file in files[:8]), strict=True)
        found[f"8 converted one by one{name}"] = Cost(sum(seconds), max(peaks))
        found[f"8 merged{name}"] = run([*EMDM, "merge", *files[:8], *options])
    found["80 merged"] = run([*EMDM, "merge", *files, "-o", scratch / "a.tif"])
    cost_table("Frames of 24 MP", found)
    shutil.rmtree(folder)


def _frame(path: Path, light: NDArray, noise: tuple[float, float], neutral: Sequence[float] = (1, 1, 1)) -> Path:
    path.write_bytes(b"".join(mosaic_dng(add_noise(BAYER.sample(light), noise, 0), BAYER, noise, neutral)))
    return path


def _light(files: list[Path], **options: object) -> NDArray:
    linear = {"bits": 32, "linear": True, "color_space": "camera"}
    return tifffile.imread(emdm.merge(files, files[0].with_suffix(".tif"), reference=files[0], **linear, **options))


def _hdrmerge(files: list[Path], truth: NDArray) -> float:
    """Demosaiced and denoised by emdm, at its best gain and whole shift."""
    run(
        ["hdrmerge", "--no-crop", "-b", "32", "-o", merged := files[0].with_name("peer.dng"), *files],
        QT_QPA_PLATFORM="offscreen",
    )
    picture, wanted = _light([merged], denoise=1), _mu_law(truth[INNER])
    picture = _mu_law(picture * np.median(truth) / np.median(picture))
    shifts = sorted(
        np.ndindex(17, 17),
        key=lambda x: -_psnr(np.roll(picture[..., 1], np.subtract(x, 8), (0, 1))[INNER], wanted[..., 1]),
    )
    return _psnr(np.roll(picture, np.subtract(shifts[0], 8), (0, 1))[INNER], wanted)


def _mu_law(light: NDArray) -> NDArray:
    return np.log1p(5000 * np.clip(light / 8, 0, 1)) / np.log1p(5000)


def _psnr(a: NDArray, b: NDArray) -> float:
    return float(-10 * np.log10(np.mean((a - b) ** 2)))
