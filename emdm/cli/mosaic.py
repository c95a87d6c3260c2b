"""`emdm mosaic`: colour pictures to synthetic RAW files."""

import os
import sys
import zlib
from collections import Counter
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import click

from emdm.cfa import Pattern
from emdm.cli.options import NOISE, PATH, PATTERN, Parsed, complain
from emdm.config.values import number
from emdm.errors import EmdmError, OutputError, UsageError
from emdm.export import send
from emdm.formats import Buffer
from emdm.settings import MOST_BLUR, MOST_STOPS
from emdm.system.atomic import atomic_write, check_writable, explained
from emdm.system.originals import Originals

MOST_ABERRATION = 20  # pixels
_NEW_YEAR = datetime(2020, 1, 1)


def _number(name: str, lowest: float, highest: float) -> Parsed:
    return Parsed(name, partial(number, lowest=lowest, highest=highest))


@click.command()
@click.argument("pictures", metavar="PICTURE...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="A .dng file, a folder, or - for standard output.")
@click.option(
    "--pattern",
    type=PATTERN,
    default="RGGB",
    show_default=True,
    help="The filter's square, row by row: 4 letters for Bayer, 16 for quad Bayer, 36 for X-Trans.",
)
@click.option(
    "--aberration",
    type=_number("PIXELS", -MOST_ABERRATION, MOST_ABERRATION),
    default=0.0,
    help="Red lands so much further out at the corner, and blue 0.6 times as much further in.",
)
@click.option("--blur", type=_number("SIGMA", 0, MOST_BLUR), default=0.0, help="The lens's Gaussian blur, in pixels.")
@click.option(
    "--exposure",
    type=_number("EV", -MOST_STOPS, MOST_STOPS),
    default=0.0,
    help="Stops of light to add. What passes white is clipped.",
)
@click.option("--noise", type=NOISE, help="Add noise of variance GAIN*signal + VARIANCE, with white = 1.")
@click.option(
    "--frames", type=click.IntRange(1, 999), metavar="N", help="Make a burst: NAME-1.dng, NAME-2.dng and so on."
)
@click.option(
    "--shake",
    type=_number("PIXELS", 0, 1000),
    default=0.0,
    help="Shift and turn every frame but the first, at random, by about so much.",
)
@click.option(
    "--bracket",
    type=_number("STOPS", 0, 8),
    default=0.0,
    help="Expose the frames by 0, -STOPS, +STOPS, -2*STOPS and so on. Default: three of them.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the noise and the shake."
)
@click.option("--force", is_flag=True, help="Replace other files of the same name in an output folder.")
def command(
    pictures: tuple[str, ...],
    output: str,
    pattern: Pattern,
    aberration: float,
    blur: float,
    exposure: float,
    noise: tuple[float, float] | None,
    frames: int | None,
    shake: float,
    bracket: float,
    seed: int,
    force: bool,
) -> None:
    """Turn colour pictures into synthetic RAW files.

    Each sRGB picture becomes the 16-bit linear DNG that an ideal camera would record of it, so `emdm convert` gives
    its colours back. The options give that camera the faults of a real one.
    """
    from numpy.random import default_rng

    from emdm.export.dng.synthetic import add_noise, exposed_at, mosaic_dng, shaken, through_lens
    from emdm.quality.metrics import srgb_decode
    from emdm.quality.pictures import find_pictures, read_picture

    sources, count = find_pictures(pictures), frames or (3 if bracket else 1)
    if count == 1 and (shake or bracket):
        raise UsageError("--shake and --bracket tell how frames differ; give --frames 2 or more")
    if count > 1 and output == "-":
        raise UsageError("several frames cannot go to standard output; give a folder as -o")
    if bracket * (count // 2) > MOST_STOPS / 2:
        raise UsageError(f"{count} frames, {bracket:g} stops apart, span more than {MOST_STOPS} stops")
    into_folder = output != "-" and (output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix)
    targets = _names_in(Path(output), sources) if into_folder else [_only_name(output, sources)]
    originals = Originals(sources)

    def make(source: Path, target: Path) -> None:
        light, random = srgb_decode(read_picture(source)), default_rng(seed)
        begun = _NEW_YEAR + timedelta(
            minutes=zlib.crc32(os.fsencode(target.name)) % 500_000
        )  # each burst at its own time
        for n in range(count):
            stops = bracket * (n + 1 >> 1) * (-1) ** n
            seen = through_lens(shaken(light, shake, random) if n and shake else light, aberration, blur)
            mosaic = 2 ** (exposure + stops) * pattern.sample(seen)
            photo = exposed_at(begun + timedelta(seconds=n / 4), 2**stops / 100) if count > 1 else None
            pieces = mosaic_dng(
                add_noise(mosaic, noise, seed + (n << 32)) if noise else mosaic, pattern, noise, photo=photo
            )
            write(pieces, target.with_stem(f"{target.stem}-{n + 1:0{len(str(count))}}") if count > 1 else target)

    def write(pieces: list[Buffer], target: Path) -> None:
        if output == "-":
            with explained("standard output"):
                send(pieces, sys.stdout.buffer)
            return
        originals.guard(target)
        check_writable(target)
        may_replace = force or not (into_folder or count > 1)
        if not may_replace and target.exists():
            with explained(target):
                if target.read_bytes() == b"".join(pieces):
                    return
            raise OutputError("another file has this name; give --force to replace it", target)
        with atomic_write(target, replace=may_replace, inputs=originals) as file:
            send(pieces, file)

    failed = False
    for source, target in zip(sources, targets, strict=True):
        try:
            make(source, target)
        except EmdmError as error:
            complain(error)
            failed = True
    if failed:
        sys.exit(1)


def _only_name(output: str, sources: list[Path]) -> Path:
    if len(sources) > 1:
        raise UsageError(f"{len(sources)} pictures cannot go to one file; give a folder as -o", output)
    if output == "-" and sys.stdout.isatty():
        raise UsageError("a DNG cannot go to the terminal; redirect it, or give a file as -o")
    if output != "-" and Path(output).suffix.lower() != ".dng":
        raise UsageError("a mosaic is written as DNG; end the name in .dng, or in / for a folder", output)
    return Path(output)


def _names_in(folder: Path, sources: list[Path]) -> list[Path]:
    """a.dng for a.png, unless a.jpg wants that name too: then a.png.dng and a.jpg.dng."""
    stems = Counter(source.stem for source in sources)
    targets = [folder / f"{source.stem if stems[source.stem] == 1 else source.name}.dng" for source in sources]
    for target, count in Counter(targets).items():
        if count > 1:
            raise UsageError(f"{count} pictures want this name; send them to different folders", target)
    return targets
