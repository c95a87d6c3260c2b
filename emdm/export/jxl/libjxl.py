"""The libjxl that imagecodecs ships, through its C API.

imagecodecs' own encoder takes no profile, and calls every picture of more than 8 bits linear.
"""

import ctypes
from contextlib import ExitStack
from ctypes import byref, c_double, c_float, c_int, c_int64, c_size_t, c_uint32, c_void_p
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

LOSSLESS, EFFORT = 100, 4

_VERSIONS = range(10_000, 1_000_000)  # from 0.10 until 1.0
_EFFORT_OPTION = 0
_DATA_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}
_BT2100, _PQ = 9, 16
_FAILED, _MORE_OUTPUT = 1, 2
_OUTPUT_STEP = 1 << 20


class _BasicInfo(ctypes.Structure):
    """JxlBasicInfo."""

    _fields_ = (
        *((name, c_uint32) for name in ("have_container", "columns", "rows", "bits", "exponent_bits")),
        ("intensity_target", c_float),
        ("tone_mapping", c_uint32 * 3),
        *((name, c_uint32) for name in ("uses_original_profile", "preview", "animation", "orientation", "planes")),
        ("rest", ctypes.c_char * 148),
    )


class _ColorEncoding(ctypes.Structure):
    """JxlColorEncoding."""

    _fields_ = (
        *(("space", c_int), ("white", c_int), ("white_xy", c_double * 2)),
        *(("primaries", c_int), ("primaries_xy", c_double * 6), ("transfer", c_int), ("rest", c_double * 8)),
    )


class _PixelFormat(ctypes.Structure):
    """JxlPixelFormat."""

    _fields_ = (("planes", c_uint32), ("data_type", c_int), ("byte_order", c_int), ("alignment", c_size_t))


def is_usable() -> bool:
    """Whether libjxl's functions can be found, which they cannot on Windows, and fill a structure as we expect."""
    try:
        if _library().JxlEncoderVersion() not in _VERSIONS or not hasattr(_library(), "JxlThreadParallelRunner"):
            return False
        _library().JxlEncoderInitBasicInfo(byref(info := _BasicInfo()))
        return (info.bits, info.orientation, info.planes) == (8, 1, 3)
    except (AttributeError, ImportError, OSError):
        return False


def compress(pixels: NDArray, profile: bytes | None, quality: int, jobs: int, peak: float | None = None) -> bytearray:
    """A whole file. The format demands a colour space, so with no profile it is sRGB, or BT.2100 PQ.

    `peak` says that it is PQ, and how bright it gets, in cd/m².
    """
    pixels, library = np.ascontiguousarray(pixels), _library()
    with ExitStack() as stack:
        threads = _created(library.JxlThreadParallelRunnerCreate, None, c_size_t(jobs if jobs > 1 else 0))
        stack.callback(library.JxlThreadParallelRunnerDestroy, threads)
        encoder = _created(library.JxlEncoderCreate, None)
        stack.callback(library.JxlEncoderDestroy, encoder)
        _call("SetParallelRunner", encoder, library.JxlThreadParallelRunner, threads)
        _call("UseContainer", encoder, True)
        _describe(encoder, pixels, profile, peak, lossless=quality == LOSSLESS)

        frame = _created(library.JxlEncoderFrameSettingsCreate, encoder, None)
        _call("FrameSettingsSetOption", frame, _EFFORT_OPTION, c_int64(EFFORT))
        _call("SetFrameDistance", frame, c_float(library.JxlEncoderDistanceFromQuality(c_float(quality))))
        _call("SetFrameLossless", frame, quality == LOSSLESS)
        layout = _PixelFormat(pixels[0, 0].size, _DATA_TYPES[pixels.dtype.name])
        _call("AddImageFrame", frame, byref(layout), c_void_p(pixels.ctypes.data), c_size_t(pixels.nbytes))
        library.JxlEncoderCloseInput(encoder)
        return _output(encoder)


def _describe(encoder: c_void_p, pixels: NDArray, profile: bytes | None, peak: float | None, *, lossless: bool) -> None:
    info = _BasicInfo()
    _library().JxlEncoderInitBasicInfo(byref(info))
    info.rows, info.columns, info.planes = np.atleast_3d(pixels).shape
    info.bits, info.exponent_bits = 8 * pixels.itemsize, 8 if pixels.dtype.kind == "f" else 0
    info.uses_original_profile = lossless
    info.intensity_target = peak or 0  # 0 leaves it to the library
    _call("SetBasicInfo", encoder, byref(info))
    if profile:
        _call("SetICCProfile", encoder, profile, c_size_t(len(profile)))
    else:
        colors = _ColorEncoding()
        _library().JxlColorEncodingSetToSRGB(byref(colors), info.planes == 1)
        if peak:
            colors.primaries, colors.transfer = _BT2100, _PQ
        _call("SetColorEncoding", encoder, byref(colors))


def _output(encoder: c_void_p) -> bytearray:
    file, piece, status = bytearray(), ctypes.create_string_buffer(_OUTPUT_STEP), _MORE_OUTPUT
    while status == _MORE_OUTPUT:
        place, room = c_void_p(ctypes.addressof(piece)), c_size_t(len(piece))
        status = _call("ProcessOutput", encoder, byref(place), byref(room))
        file += ctypes.string_at(piece, len(piece) - room.value)
    return file


def _call(name: str, *arguments: object) -> int:
    if (status := getattr(_library(), f"JxlEncoder{name}")(*arguments)) == _FAILED:
        raise RuntimeError(f"JxlEncoder{name} failed")
    return status


def _created(create: Any, *arguments: object) -> c_void_p:
    create.restype = c_void_p
    if not (address := create(*arguments)):
        raise MemoryError
    return c_void_p(address)


@cache
def _library() -> ctypes.CDLL:
    """The extension module leads to the libraries that it has loaded."""
    library = ctypes.CDLL(import_module("imagecodecs._jpegxl").__file__)
    library.JxlEncoderDistanceFromQuality.restype = c_float
    return library
