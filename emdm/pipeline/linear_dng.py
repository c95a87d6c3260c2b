"""A picture for a RAW editor: linear camera colours, with neither white balance nor look."""

import numpy as np

from emdm import optics, render, sensor
from emdm.capture import Capture
from emdm.color.spaces import LINEAR
from emdm.graph import Caution
from emdm.pipeline.balance import white_balance
from emdm.pipeline.rendering import Rendering
from emdm.pipeline.stages import clean_samples, corrected, demosaiced, previewed
from emdm.render.framing import Framing, upright
from emdm.sensor.levels import Levels
from emdm.settings import Settings

_UNTONED = Caution("a linear DNG leaves shadows, highlights, contrast, saturation and --exposure auto to your editor")


def linear_dng(capture: Capture, settings: Settings, bits: int) -> Rendering:
    saturation = sensor.saturation.measure(capture)
    borrows = settings.look == "camera" and not capture.metadata.balance  # the photograph's balance, without its look
    capture, preview, fitted = previewed(capture, saturation.value, borrows or settings.corrects_lens)
    shown = render.look.measure(capture, preview, settings.look).balance if borrows else None
    lens = optics.lens.choose(capture, settings, preview)
    balance = white_balance(capture, saturation.value, settings, lens, shown)
    levels = Levels.of(capture, saturation, balance, "censored" if settings.highlights == "rebuild" else "full scale")
    framing = Framing.of(capture.metadata, settings)
    exposure = 2.0**settings.stops

    samples = mosaic = clean_samples(levels, settings.hot_pixels)
    headroom = 0
    if settings.highlights == "rebuild":
        rims = optics.highlights.rebuild.measure(samples, levels)
        headroom = optics.highlights.editor.headroom(levels) if rims.value else 0
        mosaic = optics.highlights.rebuild.rebuild(samples, levels, rims, headroom)
    camera = demosaiced(samples, lambda: mosaic, levels, settings, framing.scale, exposure, passed_on=lens.unapplied)
    rgb = camera.rgb if headroom else optics.highlights.editor.keep_clipped(camera.rgb, levels, exposure)
    correction = optics.lens.measure(lens, aligned=camera.aberration is not None)
    rgb = corrected(rgb, camera, correction, framing, settings)

    headroom = 0 if bits == 32 else headroom  # floats have room above white as they are
    unbalanced = exposure * np.eye(3) / levels.balance / 2.0**headroom
    source = optics.lens.passed_on(lens, framing.crop, bool(framing.angle))
    encoded = render.curve.encode(rgb, LINEAR, bits, unbalanced)
    picture = upright(encoded, framing.orientation).noted(*fitted, *source.notes, *[_UNTONED] * settings.toned)
    return Rendering(picture, source.value, camera, framing, correction, headroom=headroom)
