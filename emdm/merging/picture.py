"""The merged picture, as a capture with three colours that any pipeline takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, log2, prod

import numpy as np

from emdm.demosaicing import step as demosaicing
from emdm.graph import Tile
from emdm.merging.blown import StandIn
from emdm.merging.burst import Burst
from emdm.merging.estimate import Merge
from emdm.merging.frame import Aligned
from emdm.merging.projection import CELL
from emdm.pipeline import output_bits
from emdm.sensor.merged import Merged, packed
from emdm.settings import Settings
from emdm.simd import scratch

_SPARE = 12  # how much darker 16 bits can hold the reference's exposure, and lose nothing


@dataclass(frozen=True)
class Result:
    capture: Merged
    settings: Settings  # for the rest of the way
    shares: list[float]  # of each frame, that was used


def merge(
    burst: Burst, settings: Settings, jobs: int, advance: Callable[[float], object] = lambda share: None
) -> Result:
    """`advance` hears of each share of the work that is done."""
    reference, chain = burst.frames[0], burst.stand_ins()
    capture = reference.frame.capture()
    file = capture.metadata

    def demosaic(frame: Aligned, model: str) -> demosaicing.Demosaic:
        metadata = replace(file, pattern=frame.frame.pattern)
        solver = demosaicing.solver_for(frame.image(), metadata, model, None)
        assert solver
        return demosaicing.Demosaic(metadata, solver)

    again = demosaic(reference, settings.model) if burst.shares_sites else None
    start = demosaic(reference, "default" if again else settings.model)(reference.image())
    for brighter, darker in pairwise(chain):
        start = StandIn(brighter, darker)(start, demosaic(darker, "default")(darker.image()))
    em = Merge(burst.frames, chain[-1], again, bool(settings.denoise))

    # A RAW editor cuts off what is above white. So for one, white is the darkest frame's, and the file says so.
    saturation, span = chain[-1].frame.limit / chain[-1].exposure, min(capture.spans)
    room = saturation if settings.for_editor and 1 < saturation < inf else 1
    units = (span / reference.balance).astype(np.float32)[:, None, None]
    planes = np.empty((3, *file.shape), np.float32)
    weights = np.empty(planes.shape, np.uint8)

    def keep(tile: Tile) -> None:
        np.multiply(tile.planes[:3], units, out=planes[:, *tile.window])
        weights[:, *tile.window] = packed(tile.planes[3:])
        advance(prod(tile.window.shape) / prod(file.shape))

    scratch.release()
    em(start).run(keep, jobs)
    scratch.release()
    file = replace(file, layout="rgb", pattern=None, black=np.zeros((1, 1, 1)), white=span * room, noise_profile=None)
    if room > 1:
        file = replace(file, baseline_exposure=(file.baseline_exposure or 0) + log2(room))
    pixels, notes = np.moveaxis(planes, 0, 2), reference.frame.notes
    bits = settings.bits or (32 if room > _SPARE else output_bits(capture, settings))
    return Result(
        Merged(
            file,
            pixels,
            preview=capture.preview,
            notes=notes,
            filter=reference.frame.pattern,
            saturation=saturation / room,
            noise=reference.noise.scaled([1 / room] * 3),
            shading=reference.frame.shading,
            weights=weights,
        ),
        replace(settings, bits=bits, hot_pixels=False),
        (np.sum(em.used, axis=0) / 255 / prod(-(-length // CELL) for length in file.shape)).tolist(),
    )
