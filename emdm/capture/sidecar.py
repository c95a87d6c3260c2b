"""Where photo libraries keep what people said of a RAW file. Planning asks for every input, so this is light."""

import os
from pathlib import Path

from emdm.capture.extensions import extension_of
from emdm.errors import PathLike


def find(source: PathLike) -> list[Path]:
    """Those of Lightroom's `a.xmp` and darktable's or digiKam's `a.NEF.xmp` that exist. The later beats the earlier."""
    name = os.fspath(source)
    found = []
    for stem in dict.fromkeys((name[: len(name) - len(extension_of(name))], name)):
        found += [Path(path) for path in (f"{stem}.xmp", f"{stem}.XMP") if os.path.isfile(path)][:1]  # noqa: PTH113
    return found
