"""`emdm train`: learn a model from colour pictures or RAW files."""

from __future__ import annotations

import glob
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emdm.cli.options import PATH, PATTERN, Parsed, complain, jobs_option
from emdm.config import values
from emdm.demosaicing import models
from emdm.errors import EmdmError, UsageError, printable
from emdm.system.atomic import atomic_write, check_writable
from emdm.version import __version__

if TYPE_CHECKING:
    from emdm.learn.boosting import Size
    from emdm.learn.run import Recipe, Training


def _size(text: str) -> Size:
    from emdm.demosaicing.models.forest import DEPTHS, MOST_ROUNDS, MOST_SWEEPS, MOST_TREES
    from emdm.learn.boosting import Size

    parts, limits = text.split(","), (MOST_ROUNDS, MOST_TREES, max(DEPTHS), MOST_SWEEPS)
    if len(parts) != 4 or not all(p.isdecimal() and 0 < int(p) <= most for p, most in zip(parts, limits, strict=True)):
        raise UsageError(f"give four whole numbers, from 1,1,1,1 to {','.join(map(str, limits))}")
    return Size(*map(int, parts))


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, metavar="MODEL", help="The model file to write, an .npz.")
@click.option(
    "--from",
    "origin",
    type=Parsed("MODEL", str, models.NAMES, files=True),
    help="Go on from this model. Default: start from nothing, which takes far more material.",
)
@click.option("--pattern", type=PATTERN, help="The filter to learn for. Default: that of the RAW files, or Bayer.")
@click.option("--minutes", type=Parsed("N", values.positive), default=5.0, show_default=True, help="The time to take.")
@click.option("--steps", type=click.IntRange(min=1), help="Take this many steps instead, for a repeatable result.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of every choice.")
@click.option("--size", type=Parsed("ROUNDS,TREES,DEPTH,SWEEPS", _size), help="Of new rounds. Default: 2,8,6,2.")
@click.option("--denoise", is_flag=True, help="Learn new noise rounds for the model of --from, and keep its others.")
@click.option("--credit", metavar="TEXT", help="Whose pictures these are, for the model's record.")
@jobs_option
def command(inputs: tuple[str, ...], output: str, credit: str | None, **options: Any) -> None:
    """Learn a model from RAW files or colour pictures, or from folders of them.

    Some of the material is set aside, and scored before and after. Ctrl-C keeps the best forest so far.
    """
    started = time.monotonic()
    from emdm.demosaicing.models.paper import PaperModel
    from emdm.learn.collection import find_material
    from emdm.learn.run import Recipe

    recipe = Recipe(**options)
    if recipe.denoise and recipe.origin is None:
        raise UsageError("--denoise adds to a model; name one with --from")
    if recipe.size and not recipe.is_new:
        raise UsageError("--size is for a new model, and --from goes on with an old one; leave out one of them")
    if Path(output).suffix.lower() != ".npz":
        raise UsageError("a model is written as an .npz file; end the name in .npz", output)
    paths = find_material(inputs)
    read = [*paths, *([Path(recipe.origin)] if recipe.origin and recipe.origin not in models.NAMES else [])]
    check_writable(output, read)
    start = models.load(recipe.origin) if recipe.origin else None

    def save(model: models.Model) -> None:
        facts = {"emdm": __version__, "from": recipe.origin and Path(recipe.origin).name, "credit": credit}
        record = {key: value for key, value in facts.items() if value} | model.record
        with atomic_write(output, replace=True, inputs=read) as file:
            file.write(replace(model, record=record).to_archive().to_bytes())

    if not isinstance(start, PaperModel):
        _train_forest(recipe, paths, started, output, save)
        return
    if recipe.denoise or recipe.steps or (recipe.pattern and recipe.pattern.family != start.family):
        raise UsageError("the paper's model is for Bayer filters, and takes neither --denoise nor --steps")
    from emdm.learn.paper import train_paper

    model = train_paper(paths, start, recipe.minutes, recipe.seed)
    save(model)
    before, after = model.record["before"], model.record["after"]
    click.echo(f"S-CIELAB on the patches set aside: {before:.3f} before, {after:.3f} after (lower is better)")
    click.echo(f"Wrote {printable(output)}." if after < before else _nothing_gained(output))


def _train_forest(
    recipe: Recipe, paths: Sequence[Path], started: float, output: str, save: Callable[[models.Model], None]
) -> None:
    from emdm.learn.run import Training

    unread: list[EmdmError] = []

    def pass_over(error: EmdmError) -> None:
        unread.append(error)
        complain(error)

    training = Training(recipe, paths, started, pass_over)
    try:
        training.run(save)
    except KeyboardInterrupt:
        _conclude(training, output, save)
        raise
    _conclude(training, output, save)
    if unread:
        raise SystemExit(1)


def _conclude(training: Training, output: str, save: Callable[[models.Model], None]) -> None:
    model = training.best
    save(model)
    before, after, patches = (model.record[key] for key in ("before", "after", "set_aside"))
    click.echo(
        f"CPSNR on {patches} patches set aside: {before:.2f} dB before, {after:.2f} dB after ({after - before:+.2f} dB)"
    )
    if not training.gained:
        click.echo(_nothing_gained(output))
        return
    click.echo(f"Wrote {printable(output)}.")
    if rule := _rule(training.collection.cameras, output):
        click.echo(f"To use it for this camera, add to your config:\n\n{rule}", nl=False)


def _nothing_gained(output: str) -> str:
    return f"Nothing was gained: {printable(output)} holds the model that training started from."


def _rule(cameras: Sequence[tuple[str | None, float | None]], output: str) -> str | None:
    """For the camera that took most of the files, and the light under which it took most of those."""
    from statistics import mode

    import yaml

    from emdm.config.rules import Facts

    if not cameras:
        return None
    camera = mode(name for name, _ in cameras)
    light = mode(Facts(temperature=kelvin).illuminant for name, kelvin in cameras if name == camera)
    rule = {"camera": camera and glob.escape(camera), "illuminant": light, "model": str(Path(output).absolute())}
    return yaml.safe_dump(
        {"rules": [{key: value for key, value in rule.items() if value}]}, sort_keys=False, width=10_000
    )
