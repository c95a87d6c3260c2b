"""Which frames count, which of them is the reference, and how the others lie in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from math import log2

import numpy as np

from emdm.graph.threads import for_each
from emdm.merging.alignment import Registration, register
from emdm.merging.flow import Flow, node_places
from emdm.merging.frame import Aligned, Frame
from emdm.merging.projection import TICKS
from emdm.merging.thumbnail import Match, match, rooted
from emdm.sensor.noise.model import Noise

_SAME_SCENE = 0.45  # likeness
_SHAKEN = 0.9  # sharpness
_SAME_EXPOSURE = 0.3  # stops
_SAME_SITES = 0.7  # the resultant length of the frames' phases, which is 1 if they are all alike
_WIDEST_GAP = 3.3  # stops from a frame to the one that stands in for it
_MOST_AT_ONCE = 4  # frames being aligned, each of which takes a few bytes for a pixel


@dataclass(frozen=True)
class Burst:
    frames: list[Aligned]  # the reference is the first
    left_out: dict[Frame, str]  # with the reason

    @classmethod
    def of(cls, frames: Sequence[Frame], reference: Frame | None, jobs: int) -> Burst:
        matched = cache(lambda frame, other: match(frame.overview, other.overview))
        reference = reference or _best(_largest_scene(frames, matched))
        shape, pyramid = reference.mosaic.bounds.shape, lru_cache(1)(lambda limit: rooted(reference.thumbnail(limit)))
        still = Flow.of(0 * node_places(shape))
        found, left_out = {reference: Registration(still, 1)}, {}

        def align(frame: Frame) -> None:
            if (rough := matched(frame, reference)).likeness >= _SAME_SCENE:
                found[frame] = (
                    register(frame, reference, rough, pyramid) if rough.found else Registration(still, rough.exposure)
                )

        others = [frame for frame in frames if frame is not reference]
        if others:
            for_each(align, others, min(jobs, _MOST_AT_ONCE))
        for frame in others:
            if frame not in found:
                left_out[frame] = f"it shows another scene than {reference.name}"
            elif found[frame].sharpness < _SHAKEN:
                left_out[frame] = f"it is blurred, beside {reference.name}"
        used = [frame for frame in (reference, *others) if frame not in left_out]
        aligned = [Aligned(x, found[x].flow, found[x].exposure, reference.balance, _noise(x, used)) for x in used]
        return cls(aligned, left_out)

    @property
    def shares_sites(self) -> bool:
        """Whether most of the light fell on the same sites of the filter, as from a tripod or in a bracket."""
        phases = [np.exp(2j * np.pi / TICKS / x.frame.pattern.period * x.flow.nodes[:, ::4, ::4]) for x in self.frames]
        alike = np.abs(np.average(phases, axis=0, weights=[frame.exposure for frame in self.frames]))
        return bool(alike.max(axis=0).mean() > _SAME_SITES)

    def stand_ins(self) -> list[Aligned]:
        """The reference, and then as few ever darker frames as reach the darkest."""
        chain = [self.frames[0]]
        while True:
            gaps = {log2(chain[-1].exposure / frame.exposure): frame for frame in self.frames}
            if not (darker := [gap for gap in gaps if gap > _SAME_EXPOSURE]):
                return chain
            chain.append(gaps[max((gap for gap in darker if gap <= _WIDEST_GAP), default=min(darker))])


def _largest_scene(frames: Sequence[Frame], matched: Callable[[Frame, Frame], Match]) -> dict[Frame, float]:
    """Its frames, with their exposures."""
    best: dict[Frame, float] = {}
    waiting = list(frames)
    while len(waiting) > len(best):
        seed = sorted(waiting, key=lambda frame: frame.overview.light.mean())[(len(waiting) - 1) // 2]
        matches = {frame: matched(frame, seed) for frame in waiting}
        scene = {frame: x.exposure for frame, x in matches.items() if frame is seed or x.likeness >= _SAME_SCENE}
        best, waiting = max(best, scene, key=len), [frame for frame in waiting if frame not in scene]
    return best


def _best(exposures: dict[Frame, float]) -> Frame:
    """The sharpest of the middle exposure. Within a hundredth, the first."""
    middle = sorted(exposures.values())[(len(exposures) - 1) // 2]
    sharpness = {x: x.overview.sharpness / t for x, t in exposures.items() if abs(log2(t / middle)) < _SAME_EXPOSURE}
    return next(frame for frame, value in sharpness.items() if value >= 0.99 * max(sharpness.values()))


def _noise(frame: Frame, frames: Sequence[Frame]) -> Noise:
    """Frames of one ISO have one noise, which they tell better together."""
    alike = [(other.noise.gain, other.noise.variance) for other in frames if other.iso == frame.iso]
    gain, variance = map(tuple, np.median(alike, axis=0).tolist())
    return replace(frame.noise, gain=gain, variance=variance)
