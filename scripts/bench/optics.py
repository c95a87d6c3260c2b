"""A simulated camera with a real one's faults: aberration, clipping, blur and moiré. Its files state none of them."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from bench.converters import BAYER, RAWTHERAPEE, emdm, rawtherapee
from bench.measure import Command, run, table
from emdm.cfa import FAMILIES, FAMILY_NAMES, Pattern
from emdm.export.dng.synthetic import add_noise, mosaic_dng, through_lens
from emdm.learn.material import read_radiance
from emdm.quality.metrics import BORDER, srgb_decode, srgb_encode
from emdm.quality.pictures import find_pictures, read_picture

FILTERS = np.float32([[0.62, 0.32, 0.06], [0.08, 0.76, 0.16], [0.02, 0.28, 0.70]])  # from linear sRGB
BLUR = 0.45  # pixels, where blur is not the subject
NEUTRAL = 0.45, 1.0, 0.6  # where samples clip
PEER = ["RawTherapee"] * bool(RAWTHERAPEE)  # it gets the better of its methods


def simulated_camera(scratch: Path, data: Path) -> None:
    aberration(scratch, data)
    highlights(scratch, data)
    blur(scratch, data)
    soft_corners(scratch, data)
    false_color(scratch, data)


def aberration(scratch: Path, data: Path) -> None:
    def row(family: str, pixels: int) -> list[object]:
        pattern = Pattern(FAMILIES[family])
        files = [_write(scratch / "fringes.dng", pattern.sample(through_lens(sharp, pixels, BLUR)), pattern)]
        ours = [_emdm(files, truths, "--aberration", mode) for mode in ("none", "auto")]
        peer = _peer(files, truths, "[RAW]\nCA=true") if family == "bayer" else [""] * len(PEER)
        return [FAMILY_NAMES[family], pixels, *ours, *peer]

    sharp = wall(data)
    truths = [through_lens(sharp, 0, BLUR)]
    cases = [("bayer", 0), ("bayer", 1), ("bayer", 2), ("xtrans", 0), ("xtrans", 2), ("quad", 0), ("quad", 2)]
    head = ["filter", "pixels", "emdm", "`--aberration auto`", *PEER]
    table("CPSNR in dB, with chromatic aberration", head, (row(*case) for case in cases))


def highlights(scratch: Path, data: Path) -> None:
    def row(stops: float) -> list[object]:
        truths = [light * 2**stops for light in scenes]
        ours = [_emdm(files, truths, f"--exposure={stops}", "--highlights", mode) for mode in ("clip", "rebuild")]
        profile = f"[HLRecovery]\nEnabled=true\nMethod=Color\n[Exposure]\nCompensation={stops}"
        return [f"{stops:g}", *ours, *_peer(files, truths, profile)]

    hdr = map(read_radiance, sorted((data / "hdr").glob("*.hdr")))
    scenes = [_exposed(through_lens(light @ FILTERS.T, 0, BLUR), 0.1) for light in hdr]
    files = [_write(scratch / f"{n}.dng", BAYER.sample(x * NEUTRAL), neutral=NEUTRAL) for n, x in enumerate(scenes)]
    head = ["`--exposure`", "emdm", "`--highlights rebuild`", *PEER]
    table("CPSNR in dB, with a tenth of the green samples clipped", head, map(row, (-1.5, -3)))


def blur(scratch: Path, data: Path) -> None:
    def row(sigma: float, gain: float) -> list[object]:
        mosaic = add_noise(BAYER.sample(through_lens(truths[0], 0, sigma)), (gain, 0), seed=0)
        files = [_write(scratch / "soft.dng", mosaic)]
        return [sigma, f"{gain:.5f}", *_sharpened(files, truths)]

    truths, cases = [wall(data)], [(0.55, 0.00002), (0.75, 0.00002), (0.75, 0.0003)]
    head = ["σ", "gain of the noise", "emdm", "`--sharpen 1 --denoise auto`", *PEER]
    table("CPSNR in dB against the sharp picture, with blur", head, (row(*case) for case in cases))


def soft_corners(scratch: Path, data: Path) -> None:
    """σ grows from 0.55 to 1.3 with the square of the radius: a blend of uniform blurs."""
    truth = wall(data)
    r2 = np.add.outer(*((np.arange(n) - (n - 1) / 2) ** 2 for n in truth.shape[:2]))[..., None]
    r2 /= r2.max()
    seen = sum(
        np.maximum(1 - 10 * np.abs(r2 - ring), 0) * through_lens(truth, 0, 0.55 + 0.75 * ring)
        for ring in np.linspace(0, 1, 11)
    )
    files = [_write(scratch / "corners.dng", add_noise(BAYER.sample(seen), (0.00002, 0), seed=0))]
    parts = {"everywhere": truth, "where r² > 0.5": np.where(r2 > 0.5, truth, np.nan)}
    head = ["scored", "emdm", "`--sharpen 1 --denoise auto`", *PEER]
    table("CPSNR in dB, with soft corners", head, ([name, *_sharpened(files, [x])] for name, x in parts.items()))


def false_color(scratch: Path, data: Path) -> None:
    def row(name: str, truth: NDArray, seen: NDArray) -> list[object]:
        files, truths = [_write(scratch / "color.dng", BAYER.sample(seen))], [truth]
        ours = [_emdm(files, truths, "--defringe", strength) for strength in "01"]
        return [name, *ours, *_peer(files, truths, "[Defringing]\nEnabled=true")]

    sound, (y, x) = through_lens(wall(data), 0, BLUR), np.indices((512, 512, 3))[:2]
    glints = np.where(gaussian_filter(np.random.default_rng(0).standard_normal((512, 512, 1)), 5) > 0.07, 2, 0.06)
    haloed = np.dstack([gaussian_filter(glints[..., 0], sigma) for sigma in (1.3, 0.6, 1.7)])
    weave = 0.2 + 0.05 * (np.cos(2.8 * x + np.sin(y / 30)) + np.cos(2.75 * y + 2 * np.sin(x / 40)))
    cases = [("the wall", sound, sound), ("glints", haloed[..., [1, 1, 1]], haloed), ("a weave", weave, weave)]
    table("CPSNR in dB, with false colour", ["scene", "emdm", "`--defringe 1`", *PEER], (row(*case) for case in cases))


def wall(data: Path) -> NDArray:
    """The top left 512×512 of GB82's first six pictures, in two rows, as the camera's filters see them."""
    parts = [srgb_decode(read_picture(path)[:512, :512]) for path in find_pictures([data / "train" / "gb82"])[:6]]
    return np.vstack([np.hstack(parts[:3]), np.hstack(parts[3:])]) @ FILTERS.T


def photograph_dng(scratch: Path, data: Path, shape: tuple[int, int] = (4000, 6000)) -> Path:
    """The wall, tiled, with some of every fault: work for each step of the preset."""
    if (path := scratch / "photograph.dng").exists():
        return path
    mosaic = BAYER.sample(through_lens(photographed_wall(data, shape) * np.float32(NEUTRAL), 1.5))
    return _write(path, add_noise(mosaic, (1e-4, 1e-7), seed=0), neutral=NEUTRAL)


def photographed_wall(data: Path, shape: tuple[int, int]) -> NDArray:
    """Tiled to that shape, under a blur of 0.65 pixels, and so bright that 2 % of its green is above 1."""
    around = np.pad(wall(data), ((8, 8), (8, 8), (0, 0)), "wrap")  # so that the seams between tiles are blurred too
    tile = _exposed(through_lens(around, 0, 0.65)[8:-8, 8:-8], 0.02)
    light = np.pad(tile, [(0, max(n - m, 0)) for n, m in zip((*shape, 3), tile.shape, strict=True)], "wrap")
    return light[: shape[0], : shape[1]]


def _exposed(light: NDArray, clipped: float) -> NDArray:
    """So that this share of the green samples is above 1."""
    return light / np.quantile(light[BAYER.channels(light.shape) == 1, 1], 1 - clipped)


def _write(path: Path, mosaic: NDArray, pattern: Pattern = BAYER, neutral: Sequence[float] = (1, 1, 1)) -> Path:
    path.write_bytes(b"".join(mosaic_dng(mosaic, pattern, neutral=neutral)))
    return path


def _emdm(files: list[Path], truths: list[NDArray], *options: str) -> float:
    return _score(emdm(files, files[0].parent / "seen", *options), files, truths)


def _sharpened(files: list[Path], truths: list[NDArray]) -> list[float]:
    ours = _emdm(files, truths), _emdm(files, truths, "--sharpen", "1", "--denoise", "auto")
    return [*ours, *_peer(files, truths, "[PostDemosaicSharpening]\nEnabled=true")]


def _peer(files: list[Path], truths: list[NDArray], keys: str) -> list[float]:
    """With those keys laid over the profile that does nothing but demosaic."""
    folder, profile = files[0].parent / "seen", files[0].with_suffix(".pp3")
    profile.write_text(f"{keys}\n")
    scores = []
    for method in RAWTHERAPEE.values():
        command = list(rawtherapee(files, folder, method))
        command[command.index("-c") : command.index("-c")] = "-p", profile
        scores.append(_score(command, files, truths))
    return [max(scores)] if scores else []


def _score(command: Command, files: list[Path], truths: list[NDArray]) -> float:
    """The mean over the files, on sRGB's curve. Where a truth is NaN, nothing is scored."""
    run(command)
    pictures = (tifffile.imread(file.parent / "seen" / f"{file.stem}.tif") / 65535 for file in files)
    inside = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    errors = ((srgb_encode(truth.clip(0, 1)) - x)[inside] for truth, x in zip(truths, pictures, strict=True))
    return fmean(-10 * np.log10(np.nanmean(error**2)) for error in errors)
