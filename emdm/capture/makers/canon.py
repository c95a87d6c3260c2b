"""Canon's highlight tone priority. Its lens data has not been decoded, so the preview stands in for that."""

from typing import BinaryIO

from emdm.capture.makers import containers
from emdm.formats import tiff

_LIGHTING, _TONE_PRIORITY = 0x4018, 3  # a record of the maker note, and the word in it


def exposure_offset(file: BinaryIO) -> float | None:
    """The camera underexposes by a stop, at either strength of that setting."""
    if containers.kind(file) == "cr3":
        start = containers.cr3_blocks(file).get(b"CMT3")
        directory = tiff.first_directory(file, start) if start else None
    else:
        directory = note.directory() if (note := containers.maker_note(file)) else None
    words = directory.integers(_LIGHTING)[_TONE_PRIORITY:] if directory else ()
    return 1.0 if words and words[0] in (1, 2) else None
