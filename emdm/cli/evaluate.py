"""`emdm evaluate`: how well each method restores pictures from their mosaics."""

from __future__ import annotations

import math
import sys
from dataclasses import asdict
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

import click

from emdm.cfa import Pattern
from emdm.cli.methods import BASELINES, method_named
from emdm.cli.options import NOISE, PATH, PATTERN, Parsed, complain, jobs_option, json_option, on_terminal, print_json
from emdm.config.values import number
from emdm.demosaicing.models import NAMES
from emdm.errors import InputError, printable

if TYPE_CHECKING:
    from emdm.quality.evaluation import Score


@click.command()
@click.argument("inputs", metavar="PICTURE_OR_FOLDER...", nargs=-1, required=True, type=PATH)
@click.option(
    "-m",
    "--method",
    "--model",
    "names",
    type=Parsed("METHOD", str, NAMES + BASELINES, files=True),
    multiple=True,
    default=["default"],
    show_default=True,
    help=f"A model's name or file, or one of {', '.join(BASELINES)}. Repeat it to score several.",
)
@click.option("--pattern", type=PATTERN, default="RGGB", show_default=True, help="The colour filter to simulate.")
@click.option("--noise", type=NOISE, help="Add noise of variance GAIN*signal + VARIANCE, with white = 1.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the noise.")
@click.option(
    "--denoise",
    type=Parsed("STRENGTH", partial(number, lowest=0)),
    help="How strongly models denoise. Default: 1 with --noise, else 0. Baselines never do.",
)
@click.option("--measure-noise", is_flag=True, help="Do not tell models the noise: let them measure it on the mosaic.")
@jobs_option
@json_option
def command(
    inputs: tuple[str, ...],
    names: tuple[str, ...],
    pattern: Pattern,
    noise: tuple[float, float] | None,
    seed: int,
    denoise: float | None,
    measure_noise: bool,
    jobs: int,
    as_json: bool,
) -> None:
    """Mosaic sRGB pictures, demosaic them and score the result.

    The scores are CPSNR in dB (higher is better) and S-CIELAB (lower is better), on the result rounded to 8-bit sRGB,
    less a border of 10 pixels. Models and ahd get linear light. The other baselines get the sRGB curve, as published.
    """
    from emdm.export.dng.synthetic import add_noise
    from emdm.quality.evaluation import evaluate, warm_up
    from emdm.quality.pictures import find_pictures

    pictures = find_pictures(inputs)
    strength = float(bool(noise or measure_noise)) if denoise is None else denoise
    told = None if measure_noise else noise
    methods = {name: method_named(name, denoise=strength, noise=told, jobs=jobs) for name in names}
    if on_terminal() and set(names) - set(BASELINES):
        from emdm.simd.cache import announce_compiling

        announce_compiling()
    for method in methods.values():
        warm_up(method, pattern)

    table = _Table([str(picture) for picture in pictures], list(methods))
    show = _print_score if as_json else table.add
    failed = False
    for picture in pictures:
        try:
            for score in evaluate(picture, methods, pattern, noise and partial(add_noise, noise=noise, seed=seed)):
                show(score)
        except InputError as error:
            complain(InputError(error.cause, picture))
            failed = True
    table.add_means()
    if failed:
        sys.exit(1)


def _print_score(score: Score) -> None:
    """JSON has no infinity, so a perfect result's CPSNR is null."""
    figures = {key: round(value, 4) for key, value in asdict(score).items() if isinstance(value, float)}
    print_json(asdict(score) | {key: value if math.isfinite(value) else None for key, value in figures.items()})


class _Table:
    """Prints each score as it comes, so that a long run shows its progress."""

    def __init__(self, pictures: list[str], methods: list[str]) -> None:
        self.widths = [max(len(printable(name)) for name in [*column, "picture"]) for column in (pictures, methods)]
        self.scores: dict[str, list[Score]] = {}

    def add(self, score: Score) -> None:
        if not self.scores:
            self._line("picture", "method", "CPSNR", "S-CIELAB", "seconds")
        self.scores.setdefault(score.method, []).append(score)
        self._means(score.picture, [score])

    def add_means(self) -> None:
        for scores in self.scores.values():
            self._means("mean", scores)

    def _means(self, label: str, scores: list[Score]) -> None:
        cpsnr, scielab, seconds = map(fmean, zip(*((s.cpsnr, s.scielab, s.seconds) for s in scores), strict=True))
        self._line(label, scores[0].method, f"{cpsnr:.2f}", f"{scielab:.3f}", f"{seconds:.2f}")

    def _line(self, picture: str, method: str, *figures: str) -> None:
        names = (printable(name).ljust(width) for name, width in zip((picture, method), self.widths, strict=True))
        click.echo("  ".join([*names, *(figure.rjust(8) for figure in figures)]))
