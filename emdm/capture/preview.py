"""The finished picture that the camera left inside the file."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING

from emdm.formats import streams

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_PIXELS = 250_000_000


@dataclass(frozen=True)
class Preview:
    """It usually lies as the sensor does, so that `Metadata.orientation` turns it upright too."""

    content: bytes | NDArray  # a JPEG or JPEG XL stream, or pixels
    space: str | None = None  # a key of COLOR_SPACES, where the file states one

    def decode(self, side: int | None = None) -> NDArray | None:
        """(rows, columns, 3) of uint8 or uint16, or None if it is damaged.

        With `side`, a JPEG may come back smaller, which is quicker, but with no fewer rows or columns than that.
        """
        import numpy as np

        with suppress(Exception):  # whatever a decoder makes of bad bytes, the photograph is sound
            pixels = np.atleast_3d(_decoded(self.content, side) if isinstance(self.content, bytes) else self.content)
            if pixels.ndim == 3 and pixels.size and pixels.dtype in (np.uint8, np.uint16):
                return pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., :1].repeat(3, axis=2)
        return None


def _decoded(stream: bytes, side: int | None) -> NDArray:
    import numpy as np

    if not (frame := streams.frame(stream)) or frame.rows * frame.columns > _MOST_PIXELS:
        raise ValueError
    if not stream.startswith(streams.JPEG_START):
        from imagecodecs import jpegxl_decode

        return jpegxl_decode(stream)
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(BytesIO(stream)) as picture:
        picture.draft("RGB", (side, side) if side else None)
        return np.asarray(picture.convert("RGB"))
