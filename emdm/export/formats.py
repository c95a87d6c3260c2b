"""The output formats, and what each can hold. The command line reads this, so it imports nothing heavy."""

from dataclasses import dataclass
from math import inf
from pathlib import PurePath

from emdm.errors import OutputError, PathLike, UsageError

COMPRESSIONS = ("none", "lossless", "deflate", "lzw", "zstd")
METADATA_MODES = ("all", "no-location", "none")


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]  # the first is the one that we give to new files
    bits: tuple[int, ...]  # the first is the default
    compressions: tuple[str, ...] = ()  # likewise, unless the format is lossy. Empty where there is no choice
    quality: int | None = None  # the default of a lossy format
    longest_side: float = inf
    most_pixels: float = inf
    hdr_bits: tuple[int, ...] = (32,)  # the depths at which it holds light above white

    @property
    def extension(self) -> str:
        return self.extensions[0]

    def check_size(self, shape: tuple[int, ...], path: PathLike) -> None:
        rows, columns = shape[:2]
        if max(rows, columns) > self.longest_side:
            limit = f"{self.longest_side} pixels a side"
        elif rows * columns > self.most_pixels:
            limit = f"{self.most_pixels // 10**6} megapixels"
        else:
            return
        cause = f"the picture is {columns}x{rows}, and {self.name.upper()} holds at most {limit}"
        raise OutputError(f"{cause}; give --resize, or --format tiff", path)


FORMATS = {
    kind.name: kind
    for kind in (
        Format("tiff", (".tif", ".tiff"), (16, 8, 32), COMPRESSIONS),
        Format("dng", (".dng",), (16, 32), COMPRESSIONS),
        Format("png", (".png",), (16, 8)),
        Format("jpeg", (".jpg", ".jpeg"), (8,), quality=95, longest_side=65500, hdr_bits=(8,)),
        Format("jxl", (".jxl",), (16, 8, 32), ("lossless",), quality=90, hdr_bits=(16, 32)),
        # AV1 could hold more, but decoders refuse it.
        Format("avif", (".avif",), (16, 8), ("lossless",), 80, 32768, most_pixels=16384**2, hdr_bits=(16,)),
        Format("webp", (".webp",), (8,), ("lossless",), quality=90, longest_side=16383),
        Format("fits", (".fits", ".fit", ".fts"), (16, 8, 32)),
    )
}


def format_of(path: PathLike) -> Format | None:
    """The format that a file name's extension asks for."""
    extension = PurePath(path).suffix.lower()
    return next((kind for kind in FORMATS.values() if extension in kind.extensions), None)


@dataclass(frozen=True)
class Encoding:
    """How pixels are stored. None stands for the format's default.

    An option that the format has no use for is dropped, so that one config can serve every format, and two encodings
    are equal if they give the same file.
    """

    format: str = "tiff"
    compression: str | None = None
    quality: int | None = None
    metadata: str = "all"

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise UsageError(f"unknown format {self.format!r}; give one of {', '.join(FORMATS)}")
        if self.compression not in (None, *COMPRESSIONS):
            raise UsageError(f"unknown compression {self.compression!r}; give one of {', '.join(COMPRESSIONS)}")
        if self.quality is not None and not 1 <= self.quality <= 100:
            raise UsageError(f"quality {self.quality} is not between 1 and 100")
        if self.metadata not in METADATA_MODES:
            raise UsageError(f"unknown metadata mode {self.metadata!r}; give one of {', '.join(METADATA_MODES)}")
        kind = FORMATS[self.format]
        usual = kind.compressions[0] if kind.compressions and not kind.quality else None
        compression = self.compression if self.compression in kind.compressions else usual
        object.__setattr__(self, "compression", compression)
        object.__setattr__(self, "quality", None if compression or not kind.quality else self.quality or kind.quality)

    def bits(self, wanted: int | None = None) -> int:
        """The bits per sample to develop to: those wanted, if the format holds them, or else its default."""
        allowed = FORMATS[self.format].bits
        if wanted is not None and wanted not in allowed:
            choices = " or ".join(map(str, sorted(allowed)))
            raise UsageError(
                f"{self.format.upper()} cannot hold {wanted} bits; give --bits {choices}, or --format tiff"
            )
        return wanted or allowed[0]
