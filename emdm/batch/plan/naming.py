"""Giving every input an output name of its own, which it keeps from run to run.

An input has three possible names: `a.tif`, then `a-NEF.tif`, then `a-NEF-3f2a61.tif`. It keeps the one that already
holds its output. Otherwise it takes the first that no other input wants and no other input's output holds.
"""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from emdm.batch.stamps import Stamp, origin_digest


@dataclass(frozen=True, eq=False)
class Wish:
    """Both paths are free of links."""

    source: Path
    folder: Path
    extension: str


def assign_names(wishes: Sequence[Wish]) -> list[str]:
    origins = {wish: origin_digest(wish.source, wish.folder) for wish in wishes}
    choices = {wish: _choices(wish, origins[wish]) for wish in wishes}
    stamp_of = cache(lambda folder, name: Stamp.of(folder / name))
    names: dict[Wish, str] = {}
    # An input that wants its own name leaves it to no other input: a.CR2 beside a.dng becomes a-CR2.dng.
    taken = {_key(wish, wish.source.name) for wish in wishes if _wants_own_name(wish)}

    def grant(wish: Wish, name: str) -> None:
        if wish not in names and _key(wish, name) not in taken:
            names[wish] = name
            taken.add(_key(wish, name))

    def keep(is_own: Callable[[Wish, Stamp], bool]) -> None:
        for wish in wishes:
            for name in choices[wish]:
                if wish not in names and (stamp := stamp_of(wish.folder, name)) and is_own(wish, stamp):
                    grant(wish, name)

    keep(lambda wish, stamp: stamp.origin == origins[wish])
    keep(lambda wish, stamp: stamp.has_source(wish.source))  # the sources or the outputs were moved
    for rank in 0, 1:
        waiting = {wish: choices[wish][rank] for wish in wishes if wish not in names}
        demand = Counter(_key(wish, name) for wish, name in waiting.items())
        for wish, name in waiting.items():
            if demand[_key(wish, name)] == 1 and not stamp_of(wish.folder, name):
                grant(wish, name)
    return [names.get(wish, choices[wish][2]) for wish in wishes]


def _choices(wish: Wish, origin: str) -> tuple[str, ...]:
    stem, kind = wish.source.stem, wish.source.suffix.replace(".", "-")
    stems = (f"{stem}-emdm" if _wants_own_name(wish) else stem, stem + kind, f"{stem}{kind}-{origin[:6]}")
    return tuple(stem + wish.extension for stem in stems)


def _wants_own_name(wish: Wish) -> bool:
    return wish.source.suffix.lower() == wish.extension and wish.source.parent == wish.folder


def _key(wish: Wish, name: str) -> tuple[Path, str]:
    """Memory cards, macOS and network shares take names that differ in case or in accents' encoding for one."""
    return wish.folder, unicodedata.normalize("NFC", name).casefold()
