"""The command lines that turn DNG files into pictures, and the DNG files to give them."""

import shutil
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from skimage import data

from bench.measure import EMDM, Command
from emdm.cfa import Pattern
from emdm.export.dng.synthetic import add_noise, mosaic_dng
from emdm.quality.metrics import srgb_decode

MODELS = "fast", "default", "best"
RAWTHERAPEE = {"RawTherapee RCD": "rcd", "RawTherapee AMaZE": "amaze"} if shutil.which("rawtherapee-cli") else {}
DEFAULT_PROFILE = "share/rawtherapee/profiles/Auto-Matched Curve - ISO Low.pp3"
BAYER = Pattern("RGGB")

# Nothing but demosaicing: no colour profile, sharpening or fringe correction.
PROFILE = {
    "Version": "Version=349",
    "White Balance": "Setting=Camera",
    "Color Management": "InputProfile=(none)\nWorkingProfile=sRGB\nOutputProfile=No ICM: sRGB output",
    "RAW": "CA=false",
    "RAW Bayer": "Method={method}\nBorder=0\nCcSteps=0",
    "PostDemosaicSharpening": "Enabled=false",
}
RAWPY = """
import pathlib, sys, rawpy, tifffile
for name in sys.argv[2:]:
    with rawpy.imread(name) as raw:
        picture = raw.postprocess(output_bps=16, use_camera_wb=True, no_auto_bright=True)
    tifffile.imwrite(pathlib.Path(sys.argv[1], pathlib.Path(name).stem + ".tif"), picture)
"""


def converters(inputs: Sequence[Path], folder: Path) -> dict[str, Command]:
    """To an uncompressed 16-bit TIFF. Each writes into a folder of its own, below that one."""
    commands = {f"emdm {model}": emdm(inputs, folder / model, "--model", model) for model in MODELS}
    (folder / "rawpy").mkdir(parents=True, exist_ok=True)
    commands["rawpy AHD"] = [sys.executable, "-c", RAWPY, folder / "rawpy", *inputs]
    return commands | {name: rawtherapee(inputs, folder / method, method) for name, method in RAWTHERAPEE.items()}


def finishers(inputs: Sequence[Path], folder: Path) -> dict[str, Command]:
    """To a finished JPEG of quality 95, with full colour."""
    commands = {"emdm --preset photo": emdm(inputs, folder / "photo", "--preset", "photo", "-f", "jpeg")}
    if RAWTHERAPEE:
        (out := folder / "default-profile").mkdir(parents=True, exist_ok=True)
        commands["RawTherapee's default"] = [*default_profile(out), "-j95", "-js3", "-c", *inputs]
    return commands


def default_profile(output: Path) -> Command:
    """The start of a command for RawTherapee, with the profile that its own window gives a new file."""
    profile = Path(str(shutil.which("rawtherapee-cli"))).resolve().parents[1] / DEFAULT_PROFILE
    return ["rawtherapee-cli", "-q", "-o", output, "-p", profile, "-Y"]


def emdm(inputs: Sequence[Path], folder: Path, *options: str) -> Command:
    return [*EMDM, "convert", *inputs, "-o", f"{folder}/", "--force", *options]


def rawtherapee(inputs: Sequence[Path], folder: Path, method: str) -> Command:
    folder.mkdir(parents=True, exist_ok=True)
    profile = folder / "profile.pp3"
    profile.write_text("".join(f"[{section}]\n{keys}\n" for section, keys in PROFILE.items()).format(method=method))
    return ["rawtherapee-cli", "-q", "-o", folder, "-p", profile, "-t", "-b16", "-Y", "-c", *inputs]


def write_dng(path: Path, mosaic: NDArray, pattern: Pattern = BAYER) -> Path:
    with path.open("wb") as file:
        file.writelines(mosaic_dng(mosaic, pattern))
    return path


def photo_mosaic(rows: int, columns: int, pattern: Pattern = BAYER) -> NDArray:
    """Photographs side by side, with the noise of a low ISO."""
    tile = add_noise(pattern.sample(_photographs()), (1e-4, 1e-7), seed=0).astype(np.float32)
    return np.tile(tile, (rows // tile.shape[0] + 1, columns // tile.shape[1] + 1))[:rows, :columns]


@cache
def _photographs() -> NDArray:
    pictures = [photo[:300, :444] for photo in (data.astronaut(), data.coffee(), data.chelsea())]  # whole periods
    return 0.8 * srgb_decode(np.hstack(pictures) / 255)
