"""Pictures to write, and the outside programs that judge the files."""

import json
import subprocess

import numpy as np

from emdm import export
from emdm.capture.capture import Metadata
from emdm.capture.picture import Picture
from emdm.color.spaces import COLOR_SPACES
from emdm.formats.exif import Exif
from emdm.formats.tiff import Tag
from tests.needs import need

STAMP = "0123abcd:4567ef"
TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}
EVERY_DEPTH = [(name, bits) for name, kind in export.FORMATS.items() for bits in kind.bits]


def ascii_tag(text):
    return Tag(2, text.encode() + b"\0")


EXIF = Exif(
    main={271: ascii_tag("Acme"), 272: ascii_tag("Box 1"), 33432: ascii_tag("© Zoë O'Neil")},
    photo={
        33434: Tag(5, (1, 250)),
        33437: Tag(5, (28, 10)),
        34855: Tag(3, (400,)),
        36867: ascii_tag("2020:02:29 12:34:56"),
        37380: Tag(10, (-2, 3)),
        37382: Tag(5, (0, 0)),  # an unknown distance
        42036: ascii_tag("50mm f/2"),
    },
    gps={
        1: ascii_tag("N"),
        2: Tag(5, (48, 1, 30, 1, 0, 1)),
        3: ascii_tag("W"),
        4: Tag(5, (2, 1, 15, 1, 0, 1)),
        27: Tag(7, b"ASCII\0\0\0GPS"),
    },
)


def random_pixels(bits=16, shape=(37, 53, 3)):
    random = np.random.default_rng(0)
    if bits == 32:
        return random.normal(0.5, 0.5, shape).astype(np.float32)
    return random.integers(0, 1 << bits, shape, TYPES[bits])


def picture_of(pixels, space="srgb", curve=None, balance=(1.0, 1.0, 1.0), **known):
    source = Metadata("a.raw", "raw", pixels.shape[:2], **{"make": "Acme", "model": "Box 1", "exif": EXIF} | known)
    space = COLOR_SPACES.get(space)
    return Picture(pixels, source, space, curve or (space or COLOR_SPACES["srgb"]).curve, balance)


def written(folder, picture, name, **encoding):
    path = folder / f"out{export.FORMATS[name].extension}"
    with path.open("w+b") as file:
        export.write(picture, file, export.Encoding(name, **encoding), STAMP, jobs=2)
    return path


def run(program, *arguments, **options):
    need(program)
    return subprocess.run([program, *map(str, arguments)], check=True, capture_output=True, **options).stdout


def exiftool(path, *arguments):
    return json.loads(run("exiftool", "-json", "-n", *arguments, path))[0]
