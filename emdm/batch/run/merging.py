"""The conversion of several frames: they are merged first, and go on as one capture."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import log2
from threading import Lock

from emdm import merging
from emdm.batch.bursts import Member, Sources
from emdm.batch.decoder import Decoder
from emdm.batch.digests import NOTHING, Ingredients, time_digest
from emdm.batch.job import FrameUse, Job
from emdm.batch.reading import read_source
from emdm.batch.run.ahead import one_ahead
from emdm.batch.run.conversion import Conversion
from emdm.batch.stamps import Stamp
from emdm.capture import Capture, Overrides, read
from emdm.config.rules import Facts
from emdm.errors import InputError
from emdm.sensor.frames import FrameReader
from emdm.settings import Settings

_READING, _MERGING = 0.25, 0.65  # shares of the work, for the progress bar


class Merging(Conversion):
    def __init__(self, job: Job, sources: Sources, advance: Callable[[float], object]) -> None:
        super().__init__(job)
        self._sources, self._advance = sources, advance
        self._frames = {  # by name: the file, and the place in it
            member.name + f"[{n}]" * (member.frames > 1): (member, n)
            for member in sources.members
            for n in range(member.frames)
        }
        self._digests: dict[Member, tuple[bytes, bytes, bytes]] = {}  # of the state, the content and the samples
        self._left_out: dict[str, str] = {}
        self._decoding = Lock()  # the next frame is decoded while this one asks for its dark

    def _read(self, decoder: Decoder, meanwhile: Callable[[], object] | None) -> tuple[Capture, Settings]:
        self._ingredients = [Ingredients(self.job.digests, member.source.path) for member in self._sources.members]
        if meanwhile:
            meanwhile()
        with merging.spooling() as spool:
            frames = list(self._spooled(decoder, spool))
            burst = merging.Burst.of(frames, frames[0] if self._sources.chosen else None, self._threads)
            name, reference = burst.frames[0].frame.name, burst.frames[0].frame.capture()
            self._sign(frames[0].capture(), frames[0].pattern.family)
            self.report.input, self.report.facts = self._frames[name][0].name, Facts.of(reference.metadata)
            if len(burst.frames) == 1:
                self._describe(burst, [1.0])
                return (capture := self._decode(decoder, name)), self._settings_for(capture)
            merged = merging.merge(
                burst, self._settings_for(reference), self._threads, lambda done: self._advance(_MERGING * done)
            )
        self._describe(burst, merged.shares)
        return merged.capture, merged.settings

    def _spooled(self, decoder: Decoder, spool: merging.Spool) -> Iterator[merging.Frame]:
        """Those that can be decoded. Only a reference that the user chose is indispensable."""

        def decoded() -> Iterator[tuple[str, Capture]]:
            for n, name in enumerate(self._frames):
                try:
                    yield name, self._decode(decoder, name)
                except InputError as error:
                    self._left_out[name] = error.cause
                    if (self._sources.chosen and not n) or len(self._left_out) == len(self._frames):
                        raise

        def call(path: str, overrides: Overrides) -> Capture:
            with self._decoding:
                return decoder.call(read, path, overrides)

        reader = FrameReader(self.recipe.overrides, call)
        for name, capture in one_ahead(decoded()):
            yield merging.Frame.of(name, capture, self.recipe.settings, reader, spool, self._threads)
            self._advance(_READING / len(self._frames))

    def _decode(self, decoder: Decoder, name: str) -> Capture:
        member, n = self._frames[name]
        with self._decoding:
            found = decoder.call(read_source, path := str(member.source.path), replace(self.recipe.overrides, frame=n))
        self._states.setdefault(path, self._digests.setdefault(member, found[1:])[0])
        return found[0]

    def _sign(self, first: Capture, family: str) -> None:
        """A damaged frame is in the stamp too, so the picture is made again when it is mended."""
        sources = self._sources
        states, contents, samples = zip(
            *(self._digests.get(x) or (x.source.state, x.source.content, NOTHING) for x in sources.members), strict=True
        )
        settings = sources.settings([ingredients.settings for ingredients in self._ingredients])[family]
        taken = time_digest(Facts.of(first.metadata).taken) if sources.members[0] in self._digests else NOTHING
        self._stamp = Stamp(
            self.job.origin, sources.joined(states), sources.joined(contents), settings, taken, samples[0]
        )
        self.job.recognise(samples[0])

    def _describe(self, burst: merging.Burst, shares: list[float]) -> None:
        used = {
            x.frame.name: FrameUse(x.frame.name, round(log2(x.exposure), 3) + 0.0, round(share, 3))
            for x, share in zip(burst.frames, shares, strict=True)
        }
        left_out = self._left_out | {frame.name: why for frame, why in burst.left_out.items()}
        self.report.frames = tuple(used.get(name, FrameUse(name, None, 0.0)) for name in self._frames)
        self.report.warnings = tuple(f"{name} is left out: {why}" for name, why in left_out.items())
        self.report.notes = tuple(f"frame {x.input}: {x.exposure:+.2f} stops, {x.used:.0%} used" for x in used.values())
