"""Lensfun's profile of a lens, restated as the opcodes that a DNG would have. A wrong profile is worse than none."""

import re
from collections import Counter, defaultdict
from functools import cache
from math import hypot, isfinite
from threading import Lock
from typing import Any, NamedTuple

import lensfunpy
import numpy as np
from numpy.polynomial.polynomial import polyfit

from emdm.capture import Metadata
from emdm.capture.lens import LensOpcode, Vignette, Warp, WarpPlane

_SIDE = 256  # of the small picture that Lensfun is asked about
_FAR = 1000.0  # metres
_VERSIONS = {"i", "ii", "iii", "iv", "v", "mark", "is", "vr", "vc", "os", "oss", "stm", "usm", "wr", "macro"}
_searching = Lock()  # Lensfun keeps its scores in the database


class Profile(NamedTuple):
    name: str
    opcodes: list[LensOpcode]


def find_profile(metadata: Metadata) -> Profile | str:
    """The profile, or why there is none."""
    focal_length = metadata.lens.focal_length
    if not (metadata.make and metadata.model and focal_length):
        return "the file does not state its camera and focal length"
    with _searching:
        camera = _find_camera(metadata)
        if camera is None:
            return f"Lensfun does not know the camera {metadata.camera}"
        lens = _find_lens(metadata, camera)
        if lens is None or not 0.97 * lens.min_focal <= focal_length <= 1.03 * lens.max_focal:
            return f"Lensfun has no sure match for the lens {metadata.lens.name or 'of this camera'}"
        opcodes = _as_opcodes(metadata, camera, lens)
    return Profile(lens.model, opcodes) if opcodes else f"Lensfun has no measurements of the {lens.model}"


@cache
def _database() -> Any:
    return lensfunpy.Database(load_common=False)  # the bundled one alone, so that every machine gives the same picture


def _find_camera(metadata: Metadata) -> Any:
    """Of a camera's variants, the one with the largest frame."""
    make, model = _words(metadata.make)[:1], _words(metadata.model)
    same = [
        c
        for c in _database().cameras
        if _words(c.maker)[:1] == make and _without(_words(c.model), make) == _without(model, make)
    ]
    return min(same, key=lambda camera: camera.crop_factor, default=None)


def _find_lens(metadata: Metadata, camera: Any) -> Any:
    lenses = [lens for lens in _database().find_lenses(camera) if lens.crop_factor <= 1.04 * camera.crop_factor]
    if camera.mount[:1].islower():  # Lensfun's sign of a lens that cannot be taken off
        lenses = [lens for lens in lenses if ", with" not in lens.model.lower()]  # a converter, of which no file tells
    else:
        lenses = _named(_words(metadata.lens.name), lenses)
    # Where it was measured on several sensors, take the most alike.
    return max(lenses, key=lambda lens: (lens.crop_factor, bool(lens.calib_vignetting)), default=None)


def _named(name: list[str], lenses: list[Any]) -> list[Any]:
    """Lensfun's names are often longer than a camera's. That will do if only one fits, and it is no other version."""
    if not any(word.isalpha() for word in name):  # mere numbers could be any maker's
        return []
    fitting = defaultdict(list)  # by the words that the camera's name lacks
    for lens in lenses:
        optional = [*_words(lens.maker), "lens"]
        ours, theirs = (Counter(_without(words, optional)) for words in (name, _words(lens.model)))
        if ours <= theirs:
            fitting[frozenset(theirs - ours)].append(lens)
    if frozenset() in fitting or len(fitting) != 1:
        return fitting[frozenset()]
    ((more, found),) = fitting.items()
    return found if all(word.isalpha() and word not in _VERSIONS for word in more) else []


def _words(text: str | None) -> list[str]:
    """Spelled alike, whatever the spaces and signs: "EF24-105mm f/4.0L" is ef, 24, 105, 4, l."""
    text = re.sub(r"(?<![a-z])(f/?|1:)\s?(?=\d[\d.]*(?![\d.]*(-[\d.]+)?\s?mm))|(?<=\d)\s?mm", " ", (text or "").lower())
    return [word if word.isalpha() else f"{float(word):g}" for word in re.findall(r"[a-z]+|\d+(?:\.\d+)?", text)]


def _without(words: list[str], unwanted: list[str]) -> list[str]:
    return [word for word in words if word not in unwanted]


def _as_opcodes(metadata: Metadata, camera: Any, lens: Any) -> list[LensOpcode]:
    """Fitted to what Lensfun does to a small picture, so none of its conventions are repeated here."""
    (rows, columns), setting = metadata.window, metadata.lens
    shape = np.array([(rows.stop - rows.start) / metadata.pixel_aspect, columns.stop - columns.start])
    height, width = np.maximum(np.rint(shape * _SIDE / shape.max()), 2).astype(int).tolist()
    # A camera that used only the middle of its sensor says so by the equivalent focal length.
    stated = (setting.equivalent_focal_length or 0) / (setting.focal_length or 1)
    modifier = lensfunpy.Modifier(
        lens, stated if stated > 1.15 * camera.crop_factor else camera.crop_factor, width, height
    )
    distance = setting.distance if setting.distance and isfinite(setting.distance) else _FAR
    flags = lensfunpy.ModifyFlags.DISTORTION | (lensfunpy.ModifyFlags.VIGNETTING if setting.aperture else 0)
    modifier.initialize(setting.focal_length, setting.aperture or 8, distance, 1, lens.type, np.float32, flags)

    middle = np.array([width - 1, height - 1]) / 2
    radius = hypot(*middle) * hypot(*shape) / hypot(*shape - 1)  # an opcode's reaches the corner of the corner pixel
    r = np.hypot(*np.moveaxis(np.indices((width, height)).T - middle, 2, 0)).ravel() / radius
    common = 3, True, (), (rows.start, columns.start, rows.stop, columns.stop), (0.5, 0.5)
    opcodes: list[LensOpcode] = []
    if modifier.apply_color_modification(gains := np.ones((height, width, 3), np.float32)):
        terms = polyfit(r[::7] ** 2, gains[..., 1].ravel()[::7] - 1, range(1, 10))[1:]
        opcodes.append(Vignette("dark corners", *common, tuple(terms)))
    if (places := modifier.apply_geometry_distortion()) is not None:
        recorded = np.hypot(*np.moveaxis(places - middle, 2, 0)).ravel() / radius
        radial = polyfit(r[::7], recorded[::7], range(1, 6))[1:]  # Lensfun's models are all of this form
        opcodes.append(Warp("distortion", *common, (WarpPlane(tuple(radial), valid=(0.0, 1.25)),)))
    return opcodes
