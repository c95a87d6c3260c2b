"""A capture, developed. Each tile goes from the file's samples to finished pixels, so nothing else is held whole."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from emdm import solvers
from emdm.capture import Capture, Picture
from emdm.develop.noise_level import find_noise
from emdm.develop.sink import Painter, Rendering, output_bits
from emdm.develop.source import Levels
from emdm.em.tiles import Sink, solve_tiles
from emdm.settings import Settings
from emdm.simd.scratch import borrowed

_BAND_PIXELS = 1 << 16


def develop(capture: Capture, settings: Settings, jobs: int = 1) -> Picture:
    metadata = capture.metadata
    # Light above white can be cut off at once, unless the output has room for it.
    headroom = settings.for_editor or metadata.bare or output_bits(capture, settings) == 32
    levels = Levels.of(capture, settings, ceiling=not headroom)
    rendering = Rendering.of(levels, settings)
    painter = Painter(levels, rendering, for_editor=settings.for_editor, neutralize=headroom)
    notes, warnings = [*levels.notes, *rendering.notes], list(metadata.warnings)

    model: str | None
    if metadata.pattern:
        model, noise = settings.model, None
        if settings.denoise and (level := find_noise(capture, settings.noise)):
            noise = level.balanced(levels.balance, settings.denoise)
            notes.append(f"noise ({level.origin}): gain {level.gain[1]:.3g}, variance {level.variance[1]:.3g}")
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(painter.canvas.claim)
            solver = solvers.choose_solver(settings.model, metadata.pattern, noise)
        solve_tiles(solver, metadata.shape, metadata.pattern, levels.fill, painter, jobs=jobs, window=metadata.window)
    else:
        model = "libraw" if metadata.layout == "other" else None
        notes.append("emdm has no model for this sensor, so LibRaw interpolated it" if model else "nothing to demosaic")
        if settings.denoise:
            warnings.append("not denoised: emdm removes noise only while it demosaics")
        _pass_through(levels, painter, jobs)

    red, _, blue = (levels.balance / levels.balance[1]).tolist()
    return Picture(
        painter.canvas.finished(),
        metadata,
        rendering.space,
        rendering.curve,
        balance=(red, 1.0, blue),
        model=model,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _pass_through(levels: Levels, sink: Sink, jobs: int) -> None:
    """For a picture that has all its colours, or only one."""
    rows, columns = levels.sensor.capture.metadata.window
    width, planes = columns.stop - columns.start, len(levels.sensor.planes)
    height = max(_BAND_PIXELS // width, 8)

    def pass_band(top: int) -> None:
        band = slice(top, min(top + height, rows.stop))
        with borrowed((3, band.stop - top, width), np.float32) as rgb:
            for plane in range(planes):
                levels.fill(band, columns, rgb[plane], plane)
            rgb[planes:] = rgb[0]
            sink(band, columns, rgb)

    with ThreadPoolExecutor(jobs) as threads:
        list(threads.map(pass_band, range(rows.start, rows.stop, height)))
