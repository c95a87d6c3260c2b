"""The README's enlarged crops: a drawn scene, as the simulated camera records it and as each converter finishes it."""

from pathlib import Path

import numpy as np
from demo import chart
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from bench.converters import BAYER, finishers
from bench.measure import run
from bench.optics import NEUTRAL
from emdm.export.synthetic import add_noise, mosaic_dng, through_lens
from emdm.quality.metrics import srgb_decode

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


def draw_sample(scratch: Path, path: Path) -> None:
    seen = BAYER.sample(through_lens(scene(), 1.5, 0.6) * NEUTRAL)
    (raw := scratch / "sample.dng").write_bytes(
        b"".join(mosaic_dng(add_noise(seen, (2e-5, 0), 0), BAYER, neutral=NEUTRAL))
    )
    commands = finishers([raw], scratch / "sample")
    column, row = ZOOM * WIDTH + GAP, ZOOM * HEIGHT + LINE
    sheet = Image.new("RGB", (column * len(CROPS) - GAP, row * len(commands)), "white")
    for down, (name, command) in enumerate(reversed(commands.items())):
        run(command)
        with Image.open(Path(command[command.index("-o") + 1], "sample.jpg")) as picture:
            border = (scene().shape[1] - picture.width) // 2  # RawTherapee drops one
            for across, (subject, (left, top)) in enumerate(CROPS.items()):
                crop = picture.crop([x - border for x in (left, top, left + WIDTH, top + HEIGHT)])
                sheet.paste(
                    crop.resize((ZOOM * WIDTH, ZOOM * HEIGHT), Image.Resampling.NEAREST),
                    (across * column, down * row + LINE),
                )
                label = subject if across else f"{name}: {subject}"
                ImageDraw.Draw(sheet).text(
                    (across * column, down * row + 4), label, "black", ImageFont.load_default(15)
                )
    sheet.save(path, optimize=True)
