"""Where photo libraries keep what people said of a RAW file. Planning asks for every input, so this is light."""

import os
from pathlib import Path
from typing import NamedTuple

from emdm.capture.extensions import extension_of
from emdm.errors import PathLike

FRAMING = "crs:", "tiff:Orientation"  # how the names of the properties start that turn and crop a picture


class SidecarCrop(NamedTuple):
    """Camera Raw's: two opposite corners of a tilted rectangle, as shares of the picture as it lies on the sensor."""

    top: float
    left: float
    bottom: float
    right: float
    angle: float  # degrees by which the rectangle is turned clockwise


def find(source: PathLike) -> list[Path]:
    """Those of Lightroom's `a.xmp` and darktable's or digiKam's `a.NEF.xmp` that exist. The later beats the earlier."""
    name = os.fspath(source)
    found = []
    for stem in dict.fromkeys((name[: len(name) - len(extension_of(name))], name)):
        found += [Path(path) for path in (f"{stem}.xmp", f"{stem}.XMP") if os.path.isfile(path)][:1]  # noqa: PTH113
    return found
