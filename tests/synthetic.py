"""Scenes, DNG files and a plain solver, made for the tests with no help from the code under test."""

import struct
from fractions import Fraction
from math import isqrt

import numpy as np
import tifffile
from hypothesis import strategies as st

XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SRATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
CFA, LINEAR_RAW = 32803, 34892


def scene(rows=64, columns=96, seed=0):
    """A smooth picture in linear light, from 0.1 to 0.7."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 3))
    y, x = np.mgrid[:rows, :columns][..., None]
    return 0.4 + 0.15 * np.sin(y / 17 + phases[0]) + 0.15 * np.sin(x / 23 + phases[1])


def channels(pattern, shape):
    period = isqrt(len(pattern))
    square = np.array(["RGB".index(letter) for letter in pattern]).reshape(period, period)
    return square[np.arange(shape[0])[:, None] % period, np.arange(shape[1]) % period]


def sample(picture, pattern="RGGB"):
    return np.take_along_axis(picture, channels(pattern, picture.shape)[..., None], axis=2)[..., 0]


def expose(picture, pattern="RGGB", black=0, white=65535):
    """The 16-bit mosaic that a sensor with those levels records of a linear picture."""
    return np.rint(black + np.clip(sample(picture, pattern), 0, 1) * (white - black)).astype(np.uint16)


def write_dng(
    path,
    pixels,
    pattern="RGGB",
    *,
    black=0,
    white=65535,
    neutral=(1, 1, 1),
    matrix=XYZ_TO_SRGB,
    make="Acme",
    model="Test 1",
    iso=None,
    orientation=1,
    crop=None,
    tags=None,
    **options,
):
    """Write a DNG, by default of a camera whose colours are linear sRGB. None leaves a tag out.

    `pattern=None` makes a monochrome or an already demosaiced file. `black` is a number or a 2-D pattern, `crop` is
    (left, top, width, height), `tags` is {code: (TIFF type, values)}, and `options` go to tifffile.
    """
    pixels = np.asarray(pixels)
    planes = pixels.shape[2] if pixels.ndim == 3 else 1
    black = np.atleast_2d(black)
    fields = {
        271: (ASCII, make),
        272: (ASCII, model),
        274: (SHORT, orientation),
        34855: (SHORT, iso),
        50706: (BYTE, (1, 4, 0, 0)),
        50708: (ASCII, f"{make} {model}" if model else None),
        50713: (SHORT, black.shape),
        50714: (RATIONAL, np.repeat(black, planes)),
        50717: (LONG, white and [white] * planes),
        50719: (LONG, crop and crop[:2]),
        50720: (LONG, crop and crop[2:]),
    }
    if pattern or planes > 1:
        fields |= {50721: (SRATIONAL, matrix), 50728: (RATIONAL, neutral), 50778: (SHORT, 21)}
    if pattern:
        period = isqrt(len(pattern))
        fields |= {33421: (SHORT, (period, period)), 33422: (BYTE, channels(pattern, (period, period)))}
    extras = [_field(code, *field) for code, field in (fields | (tags or {})).items() if field[1] is not None]
    options = {"planarconfig": "contig"} | options if planes > 1 else options
    photometric = CFA if pattern else LINEAR_RAW if planes > 1 else "minisblack"
    tifffile.imwrite(path, pixels, photometric=photometric, extratags=extras, metadata=None, **options)
    if photometric == "minisblack":  # tifffile writes LinearRaw with three planes only
        overwrite(path, PhotometricInterpretation=LINEAR_RAW)
    return path


def overwrite(path, **values):
    """Change tags of a TIFF's first directory, by name."""
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in values.items():
            file.pages[0].tags[name].overwrite(value)


def _field(code, kind, values):
    if isinstance(values, str | bytes):
        return code, kind, len(values), values, True
    values = np.ravel(values).tolist()
    count = len(values)
    if kind in (RATIONAL, SRATIONAL):
        values = [part for value in values for part in Fraction(value).limit_denominator(30000).as_integer_ratio()]
    return code, kind, count, bytes(values) if kind == BYTE else values, True


def write_raw(path, mosaic, pattern="RGGB", **options):
    """A TIFF/EP file, as the makers' formats are: only LibRaw reads it."""
    dng_only = dict.fromkeys((50706, 50708, 50713, 50714, 50717, 50721, 50728, 50778), (BYTE, None))
    return write_dng(path, mosaic, pattern, tags=dng_only, **options)


def opcode_list(*opcodes):
    """Each opcode is (number, parameters), with a third item if it is optional."""
    parts = (struct.pack(">4I", number, 0x01030000, len(rest), len(data)) + data for number, data, *rest in opcodes)
    return struct.pack(">I", len(opcodes)) + b"".join(parts)


def gain_map(gains, shape, first=(0, 0), pitch=1):
    """An opcode whose grid (rows, columns, planes) reaches from corner to corner of a picture of that shape."""
    rows, columns, planes = np.atleast_3d(gains).shape
    area = struct.pack(">8I", *first, *shape, 0, planes, pitch, pitch)
    grid = struct.pack(">2I4dI", rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, planes)
    return 9, area + grid + np.asarray(gains, ">f4").tobytes()


def _write_pgm(path, mosaic):
    header = f"P5\n{mosaic.shape[1]} {mosaic.shape[0]}\n{np.iinfo(mosaic.dtype).max}\n"
    path.write_bytes(header.encode() + mosaic.astype(mosaic.dtype.newbyteorder(">")).tobytes())


def _write_png(path, mosaic):
    from PIL import Image

    Image.fromarray(mosaic).save(path)


def _write_fits(path, mosaic):
    from astropy.io import fits

    fits.writeto(path, mosaic)


BARE_WRITERS = {
    "pgm": _write_pgm,
    "png": _write_png,
    "tif": tifffile.imwrite,
    "npy": np.save,
    "fits": _write_fits,
    "raw": lambda path, mosaic: mosaic.tofile(path),
}


def harms(header_length):
    """A strategy for `harm`: some bytes of the header to overwrite, and perhaps a length to cut to."""
    values = st.sampled_from([0, 1, 127, 255]) | st.integers(0, 255)
    changes = st.lists(st.tuples(st.integers(0, header_length), values), min_size=1, max_size=6)
    return st.tuples(changes, st.none() | st.none() | st.integers(0, 4 * header_length))


def harm(data, how):
    changes, length = how
    data = bytearray(data)
    for offset, value in changes:
        data[offset % len(data)] = value
    return bytes(data[:length])


class Bilinear:
    """A solver that keeps each sample, and fills the other channels with a weighted mean of their nearest samples."""

    tile_shape = (80, 112)

    def __init__(self, pattern, noise=None):
        self.halo = 1 if pattern.period == 2 else 2
        self.noise = noise

    def solve(self, samples, channels, rgb, corner=(0, 0)):
        from scipy.ndimage import correlate

        tent = np.bartlett(2 * self.halo + 3)[1:-1]
        for channel, plane in enumerate(rgb):
            own = channels == channel
            total, weight = (correlate(part.astype(float), np.outer(tent, tent)) for part in (samples * own, own))
            plane[:] = np.where(own, samples, total / np.maximum(weight, 1e-9))
