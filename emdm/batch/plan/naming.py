"""Giving every input an output name of its own, which it keeps from run to run.

An input's possible names are `a.tif`, `a-NEF.tif`, `a-NEF-3f2a61.tif`, and then `a-NEF-3f2a61-2.tif` and so on. It
keeps the one that already holds its output. Otherwise it takes the first that no other input wants and that holds no
other photograph.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import count
from pathlib import Path

from emdm.batch.digests import Source, origin_digest
from emdm.batch.plan.inputs import folded
from emdm.batch.stamps import Stamp
from emdm.capture.extensions import extension_of
from emdm.system import host

_NUMBERED = re.compile(r"(.*-[0-9a-f]{6})-\d+(\.\w+)", re.DOTALL)


@dataclass(eq=False)
class Wish:
    """`entry`, which is the input's own name, and `folder` are free of links."""

    entry: Path
    source: Source
    taken: Callable[[], bytes]  # the digest of its time of capture, for which its header has to be read
    folder: Path
    stem: str
    extension: str

    name: str = ""  # the answer
    earlier: dict[bytes, str] = field(default_factory=dict)  # names that are its own if it has those samples

    @cached_property
    def origin(self) -> bytes:
        return origin_digest(self.entry, self.folder)

    @cached_property
    def choices(self) -> list[str]:
        kind = self.entry.name[len(stem_of(self.entry)) :].replace(".", "-")
        plain = f"{self.stem}-emdm" if self.wants_its_own else self.stem
        stems = plain, self.stem + kind, f"{self.stem}{kind}-{self.origin[:3].hex()}"
        return [stem + self.extension for stem in stems]

    @property
    def wants_its_own(self) -> bool:
        return self.entry.parent == self.folder and folded(self.stem + self.extension) == folded(self.entry.name)

    def key(self, name: str) -> str:
        return folded(f"{self.folder}/{name}")

    def last_resorts(self) -> Iterator[str]:
        yield self.choices[-1]
        yield from (f"{self.choices[-1].removesuffix(self.extension)}-{n}{self.extension}" for n in count(2))


def stem_of(path: Path) -> str:
    """That of `a.fits.gz` is `a`."""
    return path.name[: len(path.name) - len(extension_of(path))]


def assign_names(wishes: Sequence[Wish]) -> None:
    stamp_of = cache(lambda folder, name: Stamp.of(Path(host.reachable(str(folder / name)))))
    numbered = cache(lambda folder: _numbered(host.reachable(str(folder))))
    # An input that wants its own name leaves it to no other input: a.CR2 beside a.dng becomes a-CR2.dng.
    granted = {wish.key(wish.entry.name) for wish in wishes if wish.wants_its_own}

    def grant(wish: Wish, name: str) -> None:
        if not wish.name and wish.key(name) not in granted:
            wish.name = name
            granted.add(wish.key(name))

    def outputs(wish: Wish) -> Iterator[tuple[str, Stamp]]:
        for name in *wish.choices, *numbered(wish.folder).get(wish.choices[-1], ()):
            if not wish.name and (stamp := stamp_of(wish.folder, name)):
                yield name, stamp

    def keep(is_own: Callable[[Wish, Stamp], bool]) -> None:
        for wish in wishes:
            for name, stamp in outputs(wish):
                if is_own(wish, stamp):
                    grant(wish, name)

    keep(lambda wish, stamp: stamp.origin == wish.origin and stamp.state == wish.source.state)
    keep(lambda wish, stamp: stamp.origin == wish.origin and stamp.content == wish.source.content)
    for wish in wishes:  # if only its time was edited, its samples will show that once it is decoded
        wish.earlier = {stamp.samples: name for name, stamp in outputs(wish) if stamp.origin == wish.origin}
    keep(lambda wish, stamp: stamp.origin == wish.origin and not stamp.is_of_another_time(wish.taken()))
    keep(lambda wish, stamp: stamp.has_source(wish.source))  # the sources or the outputs were moved
    for wish in wishes:
        wish.earlier = {samples: name for samples, name in wish.earlier.items() if wish.key(name) not in granted}
    for rank in 0, 1:
        waiting = {wish: wish.choices[rank] for wish in wishes if not wish.name}
        demand = Counter(wish.key(name) for wish, name in waiting.items())
        for wish, name in waiting.items():
            if demand[wish.key(name)] == 1 and not stamp_of(wish.folder, name):
                grant(wish, name)
    for wish in wishes:
        names = wish.last_resorts()
        while not wish.name:
            if not stamp_of(wish.folder, name := next(names)):
                grant(wish, name)


def _numbered(folder: str) -> dict[str, list[str]]:
    """A folder's numbered names, by the name that they follow. The numbers may have gaps."""
    found = defaultdict(list)
    with suppress(OSError, ValueError):
        for match in filter(None, map(_NUMBERED.fullmatch, sorted(os.listdir(folder)))):  # noqa: PTH208
            found[match[1] + match[2]].append(match[0])
    return found
