"""LibRaw, through rawpy: without its prints, with its errors in plain words, and with its header before its pixels."""

import ctypes
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
import rawpy
from numpy.typing import NDArray

from emdm.capture.faults import cut_short
from emdm.errors import InputError

_COMPLAINT = re.compile(rb"[^\r]*(Unexpected end of file|data corrupted at|Corrupt JPEG|Premature end of)", re.DOTALL)
_stderr_lock = threading.RLock()


class UnsupportedError(InputError):
    """LibRaw does not know this kind of file."""


@contextmanager
def opened(path: str, padding: bytes = b"") -> Iterator[rawpy.RawPy]:
    """The file, not yet unpacked. Arrays that it gives die with it. `padding` is read as if it followed the file."""
    with _complaints_dropped(), rawpy.RawPy() as raw:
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
            raise InputError("the picture is too large for LibRaw") from None
        except rawpy.LibRawUnsufficientMemoryError:
            raise MemoryError from None
        except (rawpy.LibRawError, RuntimeError) as error:
            raise InputError("LibRaw cannot decode it; the file is damaged or cut short") from error


@contextmanager
def _complaints_dropped() -> Iterator[None]:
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


@dataclass(frozen=True)
class Header:
    """What LibRaw knows once it has opened a file. A number that it does not know is 0."""

    make: str
    model: str
    lens: str
    lens_make: str
    lens_limits: tuple[float, ...]  # the shortest and longest focal length, and the widest aperture at each
    equivalent_focal_length: float
    iso: float
    exposure_time: float
    f_number: float
    focal_length: float
    timestamp: int
    colors: int
    filters: tuple[str, ...]  # the rows of the filter's period, from the first visible site. Empty without a mosaic
    as_shot: NDArray  # four multipliers
    daylight: NDArray
    to_srgb: NDArray  # (3, 4), from camera colours that are balanced for daylight


_XTRANS, _FIRST_BIT_MASK = 9, 1000  # values of `filters`: from 1000 up, it spells out a pattern of 8×2 sites


class _Identity(ctypes.Structure):
    """The start of libraw_iparams_t."""

    _fields_ = (
        ("guard", ctypes.c_char * 4),
        *((name, ctypes.c_char * 64) for name in ("make", "model", "software", "usual_make", "usual_model")),
        *((name, ctypes.c_uint) for name in ("maker", "frames", "dng_version", "is_foveon", "colors", "filters")),
        ("xtrans", ctypes.c_char * 72),
        ("letters", ctypes.c_char * 5),
    )


class _Shot(ctypes.Structure):
    """The start of libraw_imgother_t."""

    _fields_ = (
        *((name, ctypes.c_float) for name in ("iso", "exposure_time", "f_number", "focal_length")),
        ("timestamp", ctypes.c_ssize_t),
    )


class _MakersLens(ctypes.Structure):
    """The start of libraw_makernotes_lens_t."""

    _fields_ = (
        *(("number", ctypes.c_uint64), ("model", ctypes.c_char * 128), ("mount", ctypes.c_ushort * 2)),
        *(("body_number", ctypes.c_uint64), ("body_mount", ctypes.c_ushort * 2), ("body", ctypes.c_char * 64)),
        *(("zooms", ctypes.c_short), ("features", ctypes.c_char * 32), ("limits", ctypes.c_float * 4)),
    )


class _Lens(ctypes.Structure):
    """libraw_lensinfo_t."""

    _fields_ = (
        *(("limits", ctypes.c_float * 4), ("widest", ctypes.c_float)),
        *((name, ctypes.c_char * 128) for name in ("make", "model", "serial", "internal_serial")),
        *(("equivalent_focal_length", ctypes.c_ushort), ("nikon_and_dng", ctypes.c_float * 6), ("noted", _MakersLens)),
    )


def header(path: str) -> Header:
    """rawpy gives no make or model, and decodes the pixels before it tells anything else, so ask LibRaw's C API."""
    library = _library()
    handle = ctypes.c_void_p(library.libraw_init(0))
    if not handle:
        raise MemoryError
    try:
        if (
            library.libraw_open_wfile(handle, path)
            if os.name == "nt"
            else library.libraw_open_file(handle, os.fsencode(path))
        ):
            raise UnsupportedError("not a RAW file that LibRaw can read")
        identity = library.libraw_get_iparams(handle).contents
        shot, lens = library.libraw_get_imgother(handle).contents, library.libraw_get_lensinfo(handle).contents
        letters = identity.letters.decode("latin-1").ljust(4, "?")
        rows, columns = (
            (8, 2) if identity.filters >= _FIRST_BIT_MASK else (6, 6) if identity.filters == _XTRANS else (16, 16)
        )
        make, model, lens_make, lens_model = (
            text.decode(errors="replace").strip()
            for text in (identity.make, identity.model, lens.make, lens.model or lens.noted.model)
        )
        return Header(
            make=make,
            model=model,
            lens=lens_model,
            lens_make=lens_make,
            lens_limits=tuple(lens.limits if lens.limits[0] > 0 else lens.noted.limits),
            equivalent_focal_length=lens.equivalent_focal_length,
            iso=shot.iso,
            exposure_time=shot.exposure_time,
            f_number=shot.f_number,
            focal_length=shot.focal_length,
            timestamp=shot.timestamp,
            colors=identity.colors,
            filters=tuple(
                "".join(letters[library.libraw_COLOR(handle, row, column) & 3] for column in range(columns))
                for row in range(rows if identity.filters else 0)
            ),
            as_shot=np.array([library.libraw_get_cam_mul(handle, color) for color in range(4)]),
            daylight=np.array([library.libraw_get_pre_mul(handle, color) for color in range(4)]),
            to_srgb=np.reshape([library.libraw_get_rgb_cam(handle, *at) for at in np.ndindex(3, 4)], (3, 4)),
        )
    finally:
        library.libraw_close(handle)


@cache
def _library() -> ctypes.CDLL:
    """The very LibRaw that rawpy has loaded: its extension module leads to it, except on Windows."""
    extension = Path(rawpy._rawpy.__file__)
    library = ctypes.CDLL(str(next(extension.parent.glob("raw_r.dll"), extension)))
    library.libraw_init.restype, library.libraw_close.restype = ctypes.c_void_p, None
    for name in "cam_mul", "pre_mul", "rgb_cam":
        getattr(library, f"libraw_get_{name}").restype = ctypes.c_float
    for name, structure in ("iparams", _Identity), ("imgother", _Shot), ("lensinfo", _Lens):
        getattr(library, f"libraw_get_{name}").restype = ctypes.POINTER(structure)
    return library
