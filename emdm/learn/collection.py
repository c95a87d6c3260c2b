"""Gather the material for one training run from files, and set some of it aside."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from emdm import capture
from emdm.capture.extensions import FITS_EXTENSIONS, RAW_EXTENSIONS
from emdm.cfa import FAMILY_NAMES
from emdm.errors import EmdmError, InputError
from emdm.learn.material import MOST_PATCHES, PATCH, RADIANCE, Entry, Patch, Store, is_radiance, picture_patches
from emdm.learn.raw_truth import raw_patches
from emdm.quality.pictures import EXTENSIONS, find_pictures

SENSOR_EXTENSIONS = RAW_EXTENSIONS | FITS_EXTENSIONS
MATERIAL_EXTENSIONS = EXTENSIONS | SENSOR_EXTENSIONS | {RADIANCE}
FEWEST_PATCHES = 6
FEWEST_PER_FILE = 25
SET_ASIDE = 0.1  # of many files
SET_ASIDE_OF_FEW = 0.25  # of each file, when there are too few files to spare whole ones
FEW_FILES = 10


def find_material(inputs: Iterable[str]) -> list[Path]:
    """The files named, and from each folder its RAW files, or else its pictures, or else its Radiance files.

    The JPEGs and TIFFs that lie beside RAW files have been through another demosaicer, and are no truth.
    """
    found: list[Path] = []
    for path in map(Path, inputs):
        try:
            files = find_pictures([path], MATERIAL_EXTENSIONS)
        except InputError:
            raise InputError("too little to learn from: this folder holds no RAW files and no pictures", path) from None
        found += [file for file in files if is_from_sensor(file)] or [x for x in files if not is_radiance(x)] or files
    return list(dict.fromkeys(found))


class Collection:
    """`family` is that of the RAW files, and None if there are only pictures."""

    def __init__(self) -> None:
        self.store = Store()
        self.files: list[Path] = []  # those that gave patches
        self.cameras: list[tuple[str | None, float | None]] = []  # each RAW file's camera and colour temperature
        self.family: str | None = None
        self._first_raw: Path | None = None

    def gather(
        self, paths: Sequence[Path], random: np.random.Generator, deadline: float, complain: Callable[[EmdmError], None]
    ) -> None:
        """Read files in a random order, until there is enough or the time is up. An unreadable one is passed over."""
        readable = [path for path in paths if self._admit(path, complain)]
        quota = max(MOST_PATCHES // max(len(readable), 1), FEWEST_PER_FILE)
        for number in tqdm(random.permutation(len(readable)), "reading", unit="file", leave=False, disable=None):
            room = MOST_PATCHES - len(self.store.entries)
            if room <= 0 or (time.monotonic() > deadline and len(self.files) >= FEW_FILES):
                break
            path = readable[number]
            try:
                patches = list(self._patches(path, min(quota, room), random))
            except InputError as error:
                complain(error)
                continue
            for patch in patches:
                self.store.add(patch, len(self.files), processed=not is_from_sensor(path))
            if patches:
                self.files.append(path)

    def split(self) -> tuple[list[Entry], list[Entry]]:
        """What to learn from, and what to score on: whole files, or of a few files the end of each."""
        entries = self.store.entries
        if len(entries) < FEWEST_PATCHES:
            raise InputError(
                f"too little to learn from: {len(entries)} usable patches, and {FEWEST_PATCHES} are needed; give more "
                f"files (a patch is {PATCH} pixels square in a picture, or {3 * PATCH} in a part of a Bayer RAW file "
                "that is neither clipped nor very noisy)"
            )
        if len(self.files) >= FEW_FILES:
            aside = [entry for entry in entries if entry.source < SET_ASIDE * len(self.files)]
        else:
            by_file = ([entry for entry in entries if entry.source == n] for n in range(len(self.files)))
            aside = [entry for own in by_file for entry in own[len(own) - int(SET_ASIDE_OF_FEW * len(own)) :]]
        aside = aside or entries[-1:]
        return sorted(set(entries) - set(aside)), aside

    def _admit(self, path: Path, complain: Callable[[EmdmError], None]) -> bool:
        """Look at a RAW file's header, so that a mix of filter layouts stops the run before any work."""
        if not is_from_sensor(path):
            return True
        try:
            pattern = capture.inspect(path).pattern
            if pattern is None:
                raise InputError(
                    "it holds no Bayer, quad Bayer or X-Trans mosaic, so nothing can be learned from it", path
                )
        except EmdmError as error:
            complain(error)
            return False
        if self.family is None:
            self.family, self._first_raw = pattern.family, path
        if pattern.family != self.family:
            layouts = f"its filter layout is {FAMILY_NAMES[pattern.family]}, and that of {self._first_raw} is"
            raise InputError(f"{layouts} {FAMILY_NAMES[self.family]}; train one model for each layout", path)
        return True

    def _patches(self, path: Path, most: int, random: np.random.Generator) -> Iterator[Patch]:
        if not is_from_sensor(path):
            return picture_patches(path, most, random)
        shot = capture.read(path)
        self.cameras.append((shot.metadata.camera, shot.metadata.temperature))
        # Patches may overlap once it is sure that whole files will be set aside, and not parts of each.
        return raw_patches(shot, most, random, overlap=len(self.files) >= FEW_FILES)


def is_from_sensor(path: Path) -> bool:
    return path.suffix.lower() in SENSOR_EXTENSIONS
