"""Choosing a capture's pipeline, and running it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emdm import optics, render, sensor
from emdm.capture import Capture, Metadata, Picture
from emdm.demosaicing import solvers
from emdm.graph import Caution
from emdm.graph.canvas import Canvas
from emdm.pipeline.bare_mosaic import bare_mosaic, own_bits
from emdm.pipeline.linear_dng import linear_dng
from emdm.pipeline.photograph import photograph
from emdm.pipeline.rendering import Rendering
from emdm.pipeline.stages import calibrated
from emdm.sensor.frames import FrameReader
from emdm.sensor.merged import Merged
from emdm.settings import Settings

_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}


def develop(capture: Capture, settings: Settings, jobs: int = 1, frames: FrameReader | None = None) -> Picture:
    picture, fill = begin(capture, settings, frames)
    fill(jobs)
    return picture


def begin(
    capture: Capture, settings: Settings, frames: FrameReader | None = None
) -> tuple[Picture, Callable[[int], None]]:
    """All but the pixels, and the function that renders them on so many threads. Writing may start meanwhile."""
    made = rendering(capture, settings, frames)
    canvas = Canvas(made.image, _TYPES[output_bits(capture, settings)], made.source.layout == "monochrome", made.hdr)
    notes, balance = made.image.notes, made.camera.levels.balance
    red, _, blue = (balance / balance[1]).tolist()
    framing, whole = made.framing, made.framing.crop == made.source.window
    picture = Picture(
        canvas.pixels,
        replace(made.source, orientation=framing.orientation, camera_crop=made.source.camera_crop if whole else None),
        made.space,
        made.curve,
        balance=(red, 1.0, blue),
        headroom=made.headroom,
        model=made.camera.model,
        notes=tuple(note for note in notes if not isinstance(note, Caution)),
        warnings=(*made.source.warnings, *(str(note) for note in notes if isinstance(note, Caution))),
        unapplied=made.lens.unapplied,
        crop=framing.crop,
        angle=framing.angle,
        hdr=canvas.hdr,
        wait=canvas.wait,
    )
    return picture, canvas.fill


def rendering(capture: Capture, settings: Settings, frames: FrameReader | None = None) -> Rendering:
    if not isinstance(capture, Merged):  # each of its frames was
        capture = calibrated(capture, settings, frames or FrameReader())
    bits = output_bits(capture, settings)
    if settings.look_from:
        from emdm.pipeline.lending import lender

        lent = lender(settings.look_from, settings, frames or FrameReader())
        (capture, look), settings = lent.lend(capture), replace(settings, white_balance="camera")
        made = linear_dng(capture, settings, bits) if settings.for_editor else photograph(capture, settings, bits, look)
        return replace(made, image=made.image.noted(*lent.notes))
    pipeline = bare_mosaic if _keeps_units(capture.metadata, settings) else photograph
    return (linear_dng if settings.for_editor else pipeline)(capture, settings, bits)


def output_bits(capture: Capture, settings: Settings) -> int:
    return settings.bits or (own_bits(capture) if _keeps_units(capture.metadata, settings) else 16)


def _keeps_units(metadata: Metadata, settings: Settings) -> bool:
    """A bare mosaic comes out in its own units, unless the user asks for colour, a look or its corrections."""
    plain = settings.color_space in (None, "camera") and settings.look == "none"
    return metadata.bare and plain and not (settings.toned or settings.look_from or settings.for_editor)


def warm_up(settings: Settings) -> None:
    """Do what needs no file: import the steps that are on, which naming them does, and trace the solver."""
    import joblib  # noqa: F401

    _ = (
        (sensor.saturation, sensor.linearize, sensor.missing, optics.highlights.whiten, render.resample, render.curve),
        settings.banding == "auto" and sensor.banding,
        render.toning,
        settings.hot_pixels and sensor.defects,
        settings.denoise and sensor.noise,
        (settings.highlights == "rebuild" or settings.look != "none") and optics.highlights.rebuild,
        settings.aberration == "auto" and optics.aberration,
        settings.defringe and optics.defringe,
        settings.sharpen and optics.blur,
        settings.look != "none" and render.look,
    )
    solvers.warm_up()
