"""A finished photograph."""

from emdm import optics, render, sensor
from emdm.capture import Capture
from emdm.graph import Image
from emdm.pipeline.rendering import Rendering
from emdm.pipeline.stages import clean_samples, corrected, demosaiced, with_highlights
from emdm.preview import find_preview
from emdm.render.framing import Framing, upright
from emdm.sensor.levels import Levels
from emdm.settings import Settings


def photograph(capture: Capture, settings: Settings, bits: int) -> Rendering:
    saturation = sensor.saturation.measure(capture)
    preview = find_preview(capture, saturation.value) if settings.look == "camera" or settings.corrects_lens else None
    lens = optics.lens.choose(capture, settings, preview)
    look = render.look.measure(capture, preview, settings.look) if settings.look != "none" else None
    previewed = look.balance if look else None
    balance = sensor.white_balance.measure(capture, saturation.value, settings.white_balance, previewed)
    levels = Levels.of(capture, saturation, balance, "censored" if settings.highlights == "rebuild" else "measured")
    framing = Framing.of(capture.metadata, settings)
    output = render.color.output(capture.metadata, settings.color_space, settings.linear)
    exposure = 2.0**settings.exposure

    samples = clean_samples(levels, settings.hot_pixels)
    mosaic = with_highlights(samples, levels)
    camera = demosaiced(samples, mosaic, levels, settings, framing.scale, exposure * (look.style.gain if look else 1))
    correction = optics.lens.measure(lens, aligned=camera.aberration is not None)
    rgb = corrected(camera.rgb.noted(*lens.left_out), camera, correction, framing, settings)

    def display(rgb: Image) -> Image:
        if look is None:
            return render.curve.encode(rgb, output.curve, bits, exposure * output.matrix)
        toned = render.look.apply(rgb, look, levels, settings.exposure, output.space, correction.gain is not None)
        return render.curve.encode(toned, output.curve, bits, dither=True)

    picture = upright(display(rgb), framing.orientation).noted(*output.notes)
    return Rendering(picture, capture.metadata, camera, framing, correction, display, output.space, output.curve)
