"""`emdm mosaic`: colour pictures to synthetic RAW files."""

import os
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import click

from emdm.cfa import Pattern
from emdm.cli.options import NOISE, PATH, PATTERN, Parsed, complain
from emdm.config.values import number
from emdm.errors import EmdmError, OutputError, UsageError
from emdm.export import send
from emdm.settings import MOST_BLUR, MOST_STOPS
from emdm.system.atomic import atomic_write, check_writable, explained
from emdm.system.originals import Originals

MOST_ABERRATION = 20  # pixels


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
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the noise.")
@click.option("--force", is_flag=True, help="Replace other files of the same name in an output folder.")
def command(
    pictures: tuple[str, ...],
    output: str,
    pattern: Pattern,
    aberration: float,
    blur: float,
    exposure: float,
    noise: tuple[float, float] | None,
    seed: int,
    force: bool,
) -> None:
    """Turn colour pictures into synthetic RAW files.

    Each sRGB picture becomes the 16-bit linear DNG that an ideal camera would record of it, so `emdm convert` gives
    its colours back. The options give that camera the faults of a real one.
    """
    from emdm.export.dng.synthetic import add_noise, mosaic_dng, through_lens
    from emdm.quality.metrics import srgb_decode
    from emdm.quality.pictures import find_pictures, read_picture

    sources = find_pictures(pictures)
    into_folder = output != "-" and (output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix)
    targets = _names_in(Path(output), sources) if into_folder else [_only_name(output, sources)]
    originals = Originals(sources)

    def make(source: Path, target: Path) -> None:
        mosaic = 2**exposure * pattern.sample(through_lens(srgb_decode(read_picture(source)), aberration, blur))
        pieces = mosaic_dng(add_noise(mosaic, noise, seed) if noise else mosaic, pattern, noise)
        if output == "-":
            with explained("standard output"):
                send(pieces, sys.stdout.buffer)
            return
        originals.guard(target)
        check_writable(target)
        may_replace = force or not into_folder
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
