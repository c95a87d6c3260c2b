"""The stretches that the pipelines share. A step's module is imported when it is first named."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from emdm import optics, render, sensor
from emdm.capture import Capture
from emdm.capture.lens import LensOpcode
from emdm.demosaicing import step as demosaicing
from emdm.graph import Image, Notes
from emdm.preview import Shown, find_preview
from emdm.render.framing import Framing
from emdm.sensor.frames import FrameReader
from emdm.sensor.levels import Levels
from emdm.sensor.merged import Merged
from emdm.sensor.noise.model import Noise
from emdm.settings import Settings

if TYPE_CHECKING:
    from emdm.sensor.noise.visibility import Renderer


@dataclass(frozen=True)
class Demosaiced:
    levels: Levels
    samples: Image  # as the sensor gave them, which is what measurements look at
    mosaic: Image  # as the solver is given them
    rgb: Image
    model: str | None  # see `Picture`
    noise: Noise | None  # the sensor's, if any step needs it
    denoising: Noise | None  # what the solver removes
    aberration: tuple[float, float] | None  # red's and blue's, in pixels outward at the corner, if it was corrected


def calibrated(capture: Capture, settings: Settings, frames: FrameReader) -> Capture:
    capture = sensor.outliers.mend(capture)
    if settings.dark or settings.flat:
        capture = sensor.calibration.calibrate(capture, settings.dark, settings.flat, frames)
    return sensor.banding.remove(capture) if settings.banding == "auto" else capture


def as_shot(capture: Capture) -> Levels:
    """With the camera's white balance, for those who only measure."""
    saturation = sensor.saturation.measure(capture)
    return Levels.of(capture, saturation, sensor.white_balance.measure(capture, saturation.value, "camera"))


def previewed(capture: Capture, saturation: NDArray, wanted: bool) -> tuple[Capture, Shown | None, Notes]:
    """The preview, if it is `wanted` or the camera has no colour matrix; and the capture, with one fitted to it."""
    unknown = capture.metadata.camera_to_xyz is None and capture.metadata.layout in ("mosaic", "other")
    preview = find_preview(capture, saturation) if wanted or unknown else None
    if not (unknown and preview):
        return capture, preview, ()
    fitted = render.look.with_fitted_matrix(capture.metadata, preview)
    return replace(capture, metadata=fitted.value), preview, fitted.notes


def clean_samples(levels: Levels, hot_pixels: bool = False) -> Image:
    samples = sensor.missing.fill(sensor.linearize.linearize(levels), levels.capture)
    return sensor.defects.mend(samples, levels) if hot_pixels else samples


def with_highlights(samples: Image, levels: Levels, own_units: bool = False) -> Image:
    """Censored samples are rebuilt, if there is anything to go by. Otherwise blown areas are made neutral."""
    if levels.clipped == "censored":
        rims = optics.highlights.rebuild.measure(samples, levels)
        samples = optics.highlights.rebuild.rebuild(samples, levels, rims)
        if rims.value:
            return samples
    return optics.highlights.whiten.whiten(samples, levels, own_units)


def demosaiced(
    samples: Image,
    mended: Callable[[], Image],
    levels: Levels,
    settings: Settings,
    scale: float = 1.0,
    gain: float | Renderer = 1.0,
    passed_on: Sequence[LensOpcode] = (),
) -> Demosaiced:
    """`mended` gives `samples` with its highlights mended. It is called last, so it may be at work meanwhile.

    The output will be resized by `scale` and brightened by `gain`. Opcodes that are `passed_on` are left to an editor.
    """
    if isinstance(levels.capture, Merged):
        from emdm.pipeline.merged import from_frames

        return from_frames(levels.capture, samples, mended(), levels, settings, scale, gain, passed_on)
    noise = denoising = aberration = None
    notes: Notes = ()
    if settings.denoise or settings.sharpen or settings.defringe:
        found = sensor.noise.measure(levels, settings.noise)
        removed = sensor.noise.to_remove(samples, levels, found.value, settings.denoise, gain, scale, settings.grain)
        noise, denoising, notes = found.value, removed.value, found.notes + removed.notes
    shifts = optics.aberration.measure(samples, levels, passed_on) if settings.aberration == "auto" else None
    model = demosaicing.choose_model(levels.metadata, settings.model, denoising, scale)
    solver = demosaicing.solver_for(samples, levels.metadata, model.value, denoising)
    mosaic = mended().noted(*notes)
    if shifts:
        aberration = optics.aberration.at_corner(shifts.value)
        mosaic = optics.aberration.correct(mosaic, levels, shifts)
    if denoising:
        rgb = demosaicing.denoised(mosaic, levels, solver, settings.model, denoising)
    else:
        rgb = demosaicing.demosaic(mosaic, levels.metadata, solver)
    return Demosaiced(levels, samples, mosaic, rgb.noted(*model.notes), model.value, noise, denoising, aberration)


def corrected(
    rgb: Image,
    camera: Demosaiced,
    lens: optics.lens.Correction,
    framing: Framing,
    settings: Settings,
    local: Callable[[Image], Image] = lambda rgb: rgb,
) -> Image:
    """Without the lens's blur, vignetting and distortion; cropped and resized, but still lying as the sensor does.

    `local` is the local tone mapping.
    """
    levels, noise, removed = camera.levels, camera.noise, camera.denoising
    if settings.defringe and noise:
        rgb = optics.defringe.defringe(rgb, levels, settings.defringe, noise)
    if settings.sharpen and noise:
        psf = optics.blur.measure(camera.samples, levels, settings.blur, framing.scale)
        rgb = optics.blur.sharpen(rgb, levels, psf, settings.sharpen, noise, removed)
    rgb = render.resample.resample(
        local(optics.lens.devignette(rgb, lens)), framing, lens.warps, bool(settings.sharpen)
    )
    if settings.sharpen and noise:
        rgb = optics.blur.sharpen_shrunk(rgb, levels, framing.scale, settings.sharpen, noise, removed)
    return rgb
