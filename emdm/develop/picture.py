"""A capture, developed."""

import numpy as np

from emdm.capture import Capture, Picture
from emdm.develop.canvas import Canvas
from emdm.develop.steps import measure
from emdm.settings import Settings

_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}


def develop(capture: Capture, settings: Settings, jobs: int = 1) -> Picture:
    shot = measure(capture, settings)
    chain = shot.chain
    canvas = Canvas(capture.metadata, chain.frame.shape, _TYPES[shot.bits])
    chain.run(canvas.paint, jobs)
    red, _, blue = (shot.balance / shot.balance[1]).tolist()
    return Picture(
        canvas.finished(),
        shot.metadata,
        shot.space,
        shot.curve,
        balance=(red, 1.0, blue),
        headroom=shot.headroom,
        model=shot.model,
        notes=tuple(shot.notes),
        warnings=tuple(shot.warnings),
    )
