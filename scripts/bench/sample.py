"""The README's enlarged crops: a drawn scene, as the simulated camera records it and as each converter finishes it."""

from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile
from demo import chart
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from bench.converters import BAYER, finishers
from bench.measure import run
from bench.optics import NEUTRAL
from emdm.export.dng.synthetic import add_noise, mosaic_dng, through_lens
from emdm.quality.metrics import srgb_decode, srgb_encode

CROPS = {"fringes": (690, 12), "highlights": (8, 436), "detail": (164, 176)}  # left, top
WIDTH, HEIGHT, ZOOM, GAP, LINE = 72, 48, 4, 6, 24


def scene() -> NDArray:
    """The chart in linear light, with a railing in one corner and a sunset in another that is too bright to record."""
    light = 0.55 * srgb_decode(np.asarray(chart()) / 255)
    y, x = np.mgrid[:72, :96]
    gap = np.minimum(np.abs((x + y / 5) % 14 - 7) - 1, np.abs((y - x / 9) % 30 - 15) - 0.5)  # from the nearest bar
    light[:72, -96:] = 0.03 + 0.35 * gap.clip(0, 1)[..., None]
    glow = np.exp(-np.hypot(x - 44, 1.4 * (y - 36)) / 16) * (1 - 0.4 * np.sin(y / 2 + x / 15) ** 4)
    light[-88:-16, :96] = glow[..., None] * (6, 2.6, 0.7) + (0.06, 0.05, 0.07)
    return light


def write_raw(path: Path) -> Path:
    """With a preview, as a camera's file has, so that both converters take their tone from the same picture."""
    light = through_lens(scene(), 1.5, 0.6)
    mosaic = add_noise(BAYER.sample(light * NEUTRAL), (2e-5, 0), 0)
    shown = srgb_encode(1.15 * light / (light + 0.35)).clip(0, 1)
    with tifffile.TiffFile(BytesIO(b"".join(mosaic_dng(mosaic, BAYER, neutral=NEUTRAL)))) as plain:
        page = plain.pages.first
        tags, samples = [(t.code, t.dtype, t.count, t.value) for t in page.tags if t.code > 30000], page.asarray()
    with tifffile.TiffWriter(path) as file:
        preview = {"compression": "jpeg", "rowsperstrip": len(shown), "subfiletype": 1, "subifds": 1}
        file.write(np.uint8(255 * shown), **preview, extratags=tags)
        file.write(samples, photometric="cfa", extratags=tags)
    return path


def draw_sample(scratch: Path, path: Path) -> None:
    raw = write_raw(scratch / "sample.dng")
    commands = finishers([raw], scratch / "sample")
    column, row = ZOOM * WIDTH + GAP, ZOOM * HEIGHT + LINE
    sheet = Image.new("RGB", (column * len(CROPS) - GAP, row * len(commands)), "white")
    for down, (name, command) in enumerate(reversed(commands.items())):
        run(command)
        with Image.open(Path(command[command.index("-o") + 1], "sample.jpg")) as picture:
            border = (scene().shape[1] - picture.width) // 2  # RawTherapee drops one
            for across, (subject, (left, top)) in enumerate(CROPS.items()):
                crop = picture.crop([x - border for x in (left, top, left + WIDTH, top + HEIGHT)])
                x, y = across * column, down * row
                sheet.paste(crop.resize((ZOOM * WIDTH, ZOOM * HEIGHT), Image.Resampling.NEAREST), (x, y + LINE))
                label = subject if across else f"{name}: {subject}"
                ImageDraw.Draw(sheet).text((x, y + 4), label, "black", ImageFont.load_default(15))
    sheet.save(path, optimize=True)
