"""Whether two systems make the same pixels: `make FOLDER` on one, then `compare FOLDER TOLERANCE` on the other."""

import sys
from pathlib import Path

import numpy as np
import tifffile

import emdm

CASES = {
    "default": {},
    "best": {"model": "best"},
    "denoise": {"denoise": 1},
    "preset": {"preset": "photo"},
}


def make(folder: Path) -> None:
    from bench.sample import write_raw

    folder.mkdir()
    source = write_raw(folder / "sample.dng")
    for name, options in CASES.items():
        emdm.convert(source, folder / f"{name}.tif", **options)


def compare(folder: Path, tolerance: int) -> bool:
    worst = 0
    for name, options in CASES.items():
        ours = tifffile.imread(emdm.convert(folder / "sample.dng", folder / f"{name}-again.tif", **options))
        errors = np.abs(ours.astype(int) - tifffile.imread(folder / f"{name}.tif"))
        print(f"{name}: {np.mean(errors > 0):.2%} of samples differ, by at most {errors.max()} of 65535", flush=True)
        worst = max(worst, errors.max())
    return worst <= tolerance


if __name__ == "__main__":
    if sys.argv[1] == "make":
        make(Path(sys.argv[2]))
    elif not compare(Path(sys.argv[2]), int(sys.argv[3])):
        sys.exit(f"That is more than {sys.argv[3]}.")
