"""LibRaw, through rawpy: without its prints, and with its errors in plain words."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from types import SimpleNamespace

import rawpy

from emdm.errors import InputError
from emdm.formats.faults import cut_short
from emdm.system import stderr

_COMPLAINT = re.compile(rb"[^\r]*(Unexpected end of file|data corrupted at|Corrupt JPEG|Premature end of)", re.DOTALL)


class UnsupportedError(InputError):
    """LibRaw does not take this kind of file."""


@contextmanager
def opened(path: str, padding: bytes = b"", frame: int = 0) -> Iterator[rawpy.RawPy]:
    """The file, not yet unpacked. Arrays that it gives die with it. `padding` is read as if it followed the file."""
    with complaints_dropped(), rawpy.RawPy() as raw:
        try:
            raw.set_unpack_params(shot_select=frame)  # LibRaw picks the frame's directory as it opens the file
            if padding or not path.isascii():  # rawpy takes every name for UTF-8
                # rawpy lets go of the bytes once it has unpacked them, but LibRaw reads the preview from them later.
                content = Path(path).read_bytes() + padding
                raw.open_buffer(SimpleNamespace(read=lambda: content))
            else:
                raw.open_file(path)
            yield raw
        except (rawpy.LibRawFileUnsupportedError, rawpy.NotSupportedError):
            raise UnsupportedError(
                "not a RAW file that LibRaw can read; if the camera is very new, convert the file to DNG first"
            ) from None
        except rawpy.LibRawIOError:
            raise cut_short() from None
        except rawpy.LibRawTooBigError:
            raise UnsupportedError("the picture is too large for LibRaw") from None
        except rawpy.LibRawUnsufficientMemoryError:
            raise MemoryError from None
        except (rawpy.LibRawError, RuntimeError) as error:
            raise InputError("LibRaw cannot decode it; the file is damaged or cut short") from error


def complaints_dropped() -> AbstractContextManager[None]:
    """LibRaw prints its errors as well as returning them."""
    return stderr.dropped(_COMPLAINT)
