"""LibRaw's C API and the structures behind it, for what rawpy does not pass on."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import rawpy

from emdm.capture.libraw import UnsupportedError, complaints_dropped
from emdm.system import host


class Start(ctypes.Structure):
    """The start of libraw_data_t, to which a handle points: the working picture, and libraw_image_sizes_t."""

    _fields_ = (
        ("image", ctypes.POINTER(ctypes.c_ushort)),
        *((name, ctypes.c_ushort) for name in ("stored_rows", "stored_columns", "rows", "columns", "top", "left")),
        *(("working_shape", ctypes.c_ushort * 2), ("pitch", ctypes.c_uint), ("pixel_aspect", ctypes.c_double)),
        *(("flip", ctypes.c_int), ("masks", ctypes.c_int * 32), ("aspect", ctypes.c_ushort)),
        *((name, ctypes.c_ushort) for name in ("crop_left", "crop_top", "crop_columns", "crop_rows")),
        ("inset", ctypes.c_ushort * 4),  # the second crop, in the same order
    )


class Identity(ctypes.Structure):
    """The start of libraw_iparams_t."""

    _fields_ = (
        ("guard", ctypes.c_char * 4),
        *((name, ctypes.c_char * 64) for name in ("make", "model", "software", "usual_make", "usual_model")),
        *((name, ctypes.c_uint) for name in ("maker", "frames", "dng_version", "is_foveon", "colors", "filters")),
        ("xtrans", ctypes.c_char * 72),
        ("letters", ctypes.c_char * 5),
    )


class Shot(ctypes.Structure):
    """The start of libraw_imgother_t."""

    _fields_ = (
        *((name, ctypes.c_float) for name in ("iso", "exposure_time", "f_number", "focal_length")),
        ("timestamp", ctypes.c_ssize_t),
    )


class MakersLens(ctypes.Structure):
    """The start of libraw_makernotes_lens_t."""

    _fields_ = (
        *(("number", ctypes.c_uint64), ("model", ctypes.c_char * 128), ("mount", ctypes.c_ushort * 2)),
        *(("body_number", ctypes.c_uint64), ("body_mount", ctypes.c_ushort * 2), ("body", ctypes.c_char * 64)),
        *(("zooms", ctypes.c_short), ("features", ctypes.c_char * 32), ("limits", ctypes.c_float * 4)),
    )


class Lens(ctypes.Structure):
    """libraw_lensinfo_t."""

    _fields_ = (
        *(("limits", ctypes.c_float * 4), ("widest", ctypes.c_float)),
        *((name, ctypes.c_char * 128) for name in ("make", "model", "serial", "internal_serial")),
        *(("equivalent_focal_length", ctypes.c_ushort), ("nikon_and_dng", ctypes.c_float * 6), ("noted", MakersLens)),
    )


class Inner(ctypes.Structure):
    """The end of libraw_colordata_t, and what follows it, as of LibRaw 0.22. No function leads to these."""

    _fields_ = (
        *(("blacks", ctypes.c_uint * 4), ("black_shape", ctypes.c_uint * 2), ("black_pattern", ctypes.c_uint * 4098)),
        *(("levels", ctypes.c_uint * 9), ("white_sample", ctypes.c_ushort * 64), ("as_shot", ctypes.c_float * 4)),
        *(("colors", ctypes.c_char * 39332), ("balanced", ctypes.c_int), ("more_colors", ctypes.c_char * 84)),
        *(("shot", Shot), ("previews", ctypes.c_char * 1136), ("identity", Identity), ("sizes", ctypes.c_char * 196)),
        *((name, ctypes.c_uint) for name in ("mixes_greens", "lacks_matrix", "zero_is_bad")),
    )


@contextmanager
def opened(path: str) -> Iterator[ctypes.c_void_p]:
    """A handle on the file."""
    api = library()
    if not (handle := ctypes.c_void_p(api.libraw_init(0))):
        raise MemoryError
    try:
        with complaints_dropped():
            if (
                api.libraw_open_wfile(handle, path)
                if hasattr(api, "libraw_open_wfile")
                else api.libraw_open_file(handle, os.fsencode(path))
            ):
                raise UnsupportedError("not a RAW file that LibRaw can read")
            yield handle
    finally:
        api.libraw_close(handle)


def start(handle: ctypes.c_void_p) -> Start:
    return ctypes.cast(handle, ctypes.POINTER(Start)).contents


def inner(handle: ctypes.c_void_p) -> Inner | None:
    """None under a LibRaw that lays it out otherwise, which shows in a field at each end, or in the picture's size."""
    api = library()
    found = Inner.from_address(ctypes.addressof(api.libraw_get_imgother(handle).contents) - Inner.shot.offset)
    as_shot = (ctypes.c_float * 4)(*(api.libraw_get_cam_mul(handle, color) for color in range(4)))
    make = api.libraw_get_iparams(handle).contents.make
    size = api.libraw_get_raw_height(handle), api.libraw_get_raw_width(handle)
    fits = bytes(found.as_shot) == bytes(as_shot) and found.identity.make == make
    return found if fits and (start(handle).stored_rows, start(handle).stored_columns) == size else None


@cache
def library() -> ctypes.CDLL:
    """The very LibRaw that rawpy has loaded: its extension module leads to it, except on Windows."""
    extension = Path(rawpy._rawpy.__file__)
    api = ctypes.CDLL(str(next(extension.parent.glob("raw_r.dll"), extension)))
    api.libraw_init.restype, api.libraw_close.restype = ctypes.c_void_p, None
    api.libraw_cameraList.restype = ctypes.POINTER(ctypes.c_char_p)
    api.libraw_unpack_function_name.restype = ctypes.c_char_p
    for name in "cam_mul", "pre_mul", "rgb_cam":
        getattr(api, f"libraw_get_{name}").restype = ctypes.c_float
    for name, structure in ("iparams", Identity), ("imgother", Shot), ("lensinfo", Lens):
        getattr(api, f"libraw_get_{name}").restype = ctypes.POINTER(structure)
    if set_threads := getattr(api, "omp_set_num_threads", None):
        host.after_fork(lambda: set_threads(1))  # GNU OpenMP would wait for ever on threads that the child lacks
    return api
