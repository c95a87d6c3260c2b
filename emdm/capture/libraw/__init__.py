"""LibRaw, through rawpy: without its prints, and with its errors in plain words."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import BytesIO
from pathlib import Path

import rawpy

from emdm.errors import InputError
from emdm.formats.faults import cut_short

_COMPLAINT = re.compile(rb"[^\r]*(Unexpected end of file|data corrupted at|Corrupt JPEG|Premature end of)", re.DOTALL)
_stderr_lock = threading.RLock()


class UnsupportedError(InputError):
    """LibRaw does not take this kind of file."""


@contextmanager
def opened(path: str, padding: bytes = b"") -> Iterator[rawpy.RawPy]:
    """The file, not yet unpacked. Arrays that it gives die with it. `padding` is read as if it followed the file."""
    with complaints_dropped(), rawpy.RawPy() as raw:
        try:
            if padding or not path.isascii():  # rawpy takes every name for UTF-8
                raw.open_buffer(BytesIO(Path(path).read_bytes() + padding))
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


@contextmanager
def complaints_dropped() -> Iterator[None]:
    """LibRaw prints its errors as well as returning them. What other threads print meanwhile is passed on."""
    with _stderr_lock, ExitStack() as stack:
        with suppress(OSError):  # with no standard error or no temporary folder, do without
            if sys.stderr is not None:
                original = stack.enter_context(os.fdopen(os.dup(2), "wb", buffering=0))
                held = stack.enter_context(tempfile.TemporaryFile())

                @stack.callback
                def restore() -> None:
                    os.dup2(original.fileno(), 2)
                    held.seek(0)
                    with suppress(OSError):
                        original.writelines(line for line in held if not _COMPLAINT.match(line))

                os.dup2(held.fileno(), 2)
        yield
