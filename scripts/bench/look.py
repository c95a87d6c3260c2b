"""How far the finished picture is from the one that the camera showed its owner."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage.color import deltaE_cie76, rgb2lab

from bench.converters import RAWTHERAPEE, default_profile
from bench.measure import EMDM, run, table
from emdm.capture import read
from emdm.errors import EmdmError
from emdm.preview import camera_picture

SIZE = 48, 32
# A preview whose lens is uncorrected shows each thing at another place, so the preset is also run without that step.
COLUMNS = [f"--look {look} --lens none" for look in ("none", "standard", "camera")]
COLUMNS += ["--preset photo --lens none", "--preset photo"]


def camera_look(scratch: Path, data: Path) -> None:
    """Every file in `photographs` and `raw` that has a preview."""
    rows = []
    for file in sorted([*data.glob("photographs/*.*"), *data.glob("raw/*.*")], key=lambda file: file.name):
        try:
            shown = camera_picture(read(file))
        except EmdmError:
            continue
        if shown is None:
            continue
        row: list[object] = [file.name]
        for number, flags in enumerate(COLUMNS):
            ours = scratch / f"{file.stem}-{number}.tif"
            run([*EMDM, "convert", file, "-o", ours, "--bits", "8", *flags.split()])
            row.append(distance(ours, shown))
        if RAWTHERAPEE:
            try:
                run([*default_profile(theirs := scratch / f"{file.stem}.tif"), "-t", "-b8", "-c", file])
                row.append(distance(theirs, shown))
            except SystemExit:
                row.append("cannot read it")
        rows.append(row)
    head = ["", *COLUMNS, *["RawTherapee's default"] * bool(RAWTHERAPEE)]
    table(f"Median ΔE76 from the camera's preview, both shrunk to {SIZE[0]}×{SIZE[1]}", head, rows)


def distance(picture: Path, shown: NDArray) -> float:
    with Image.open(picture) as opened:
        small = [image.resize(SIZE, Image.Resampling.BOX) for image in (opened, Image.fromarray(shown))]
    return float(np.median(deltaE_cie76(*(rgb2lab(np.asarray(image)) for image in small))))
