"""A finished photograph."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from emdm import optics, render, sensor
from emdm.capture import Capture
from emdm.graph.threads import begun
from emdm.pipeline.balance import in_its_light, white_balance
from emdm.pipeline.rendering import Rendering
from emdm.pipeline.stages import clean_samples, corrected, demosaiced, previewed, with_highlights
from emdm.render.framing import Framing, upright
from emdm.sensor.levels import Levels
from emdm.settings import Settings

if TYPE_CHECKING:
    from emdm.render.look import Look


def photograph(capture: Capture, settings: Settings, bits: int, look: Look | None = None) -> Rendering:
    """`look` is another picture's, to take the place of its own."""
    saturation = sensor.saturation.measure(capture)
    capture, preview, fitted = previewed(capture, saturation.value, settings.look == "camera" or settings.corrects_lens)
    lens = optics.lens.choose(capture, settings, preview)
    vignetting = lens.gain_at if lens.brightens else None
    if settings.look == "camera" and not look:
        look = render.look.measure(capture, preview, settings.look, lens.recorded, vignetting)
    balance = white_balance(capture, saturation.value, settings, lens, look.balance if look else None)
    capture = in_its_light(capture, balance.value, settings)
    if settings.look != "none" and not look:
        look = render.look.measure(capture, preview, settings.look)
    levels = Levels.of(capture, saturation, balance, "censored" if settings.highlights == "rebuild" else "measured")
    framing = Framing.of(capture.metadata, settings)
    output = render.color.output(capture.metadata, settings.color_space, settings.linear)
    toning = render.toning.measure(levels, look, settings, output, vignetting)

    samples = clean_samples(levels, settings.hot_pixels)
    # A lamp keeps its hue on a look's way to white only if it is rebuilt. Greys are white by then, unless darkened.
    to_mend = replace(levels, clipped="censored") if look and settings.stops >= 0 else levels
    mended = begun(lambda: with_highlights(samples, to_mend))
    camera = demosaiced(samples, mended, levels, settings, framing.scale, toning)
    correction = optics.lens.measure(lens, aligned=camera.aberration is not None)
    rgb = corrected(camera.rgb.noted(*lens.left_out), camera, correction, framing, settings, toning.local)

    picture = upright(toning.encoded(rgb, bits), framing.orientation).noted(*fitted, *toning.notes)
    hdr = upright(toning.hdr(rgb), framing.orientation) if settings.hdr and bits != 32 else None
    source, space, curve = capture.metadata, output.space, output.curve
    return Rendering(picture, source, camera, framing, correction, space, curve, hdr=hdr, toning=toning)
