"""A capture, developed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emdm.capture import Capture, Picture
from emdm.pipeline.canvas import Canvas
from emdm.pipeline.steps import measure
from emdm.settings import Settings

_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}


def develop(capture: Capture, settings: Settings, jobs: int = 1, **known: Any) -> Picture:
    picture, paint = begin(capture, settings, **known)
    paint(jobs)
    return picture


def begin(capture: Capture, settings: Settings, **known: Any) -> tuple[Picture, Callable[[int], None]]:
    """All but the pixels, and the function that paints them with so many threads. Writing may start meanwhile."""
    shot = measure(capture, settings, **known)
    canvas = Canvas(shot.chain, _TYPES[shot.bits], gray=shot.metadata.layout == "monochrome")
    shot.steps.clear()  # the chain has them, and one that keeps the shot would close a cycle round the mosaic
    red, _, blue = (shot.balance / shot.balance[1]).tolist()
    picture = Picture(
        canvas.pixels,
        shot.metadata,
        shot.space,
        shot.curve,
        balance=(red, 1.0, blue),
        headroom=shot.headroom,
        model=shot.model,
        notes=tuple(shot.notes),
        warnings=tuple(shot.warnings),
        unapplied=shot.unapplied,
        wait=canvas.wait,
    )
    return picture, canvas.paint
