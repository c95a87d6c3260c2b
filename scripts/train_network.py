"""Learn a network for a model's forests. docs/models.md says how, and scripts/train-models has the shipped ones."""

import re
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import click
import numpy as np

from emdm.cfa import FAMILIES
from emdm.demosaicing import models
from emdm.demosaicing.models.network import MOST_BLOCKS, WIDTHS, Network, Size
from emdm.demosaicing.network.solver import NetworkRound
from emdm.learn.collection import MATERIAL_EXTENSIONS
from emdm.learn.network.examples import Example, Examples
from emdm.learn.network.scenes import Scenes, kind_of
from emdm.learn.network.trainer import RATE, Trainer, new_network
from emdm.quality.metrics import cpsnr, srgb_encode
from emdm.quality.pictures import find_pictures
from emdm.system.atomic import atomic_write

ONE_IN = 14  # of the pictures and Radiance files is set aside
SCORED = 30  # scenes


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True)
@click.option("-o", "--output", required=True, help="The model file to write.")
@click.option("--from", "origin", required=True, help="The model whose forests come first.")
@click.option("--family", type=click.Choice(list(FAMILIES)), default="bayer")
@click.option("--rounds", type=int, help="Keep only this many of its plain rounds.")
@click.option("--denoise", is_flag=True, help="Learn the network that follows the noise rounds.")
@click.option("--start", help="The model whose network to go on from. Default: a new network.")
@click.option("--size", default="6,32", show_default=True, help="Blocks and their width, and then the coarse level's.")
@click.option("--steps", type=int, required=True, help="In all, with those of the checkpoint.")
@click.option("--rate", default=RATE, show_default=True)
@click.option("--checkpoint", type=Path, required=True, help="Written every 1,000 steps, and gone on from.")
@click.option("--credit", help="Whose pictures these are.")
def main(
    folders: tuple[str, ...], output: str, origin: str, family: str, rounds: int | None, denoise: bool,
    start: str | None, size: str, steps: int, rate: float, checkpoint: Path, credit: str | None,
) -> None:  # fmt: skip
    model, role = models.load(origin, family), "noise_network" if denoise else "network"
    model = replace(model, rounds=model.rounds[:rounds])
    if denoise and not model.noise_rounds:  # a copy, since the network suits no others
        model = replace(model, noise_rounds=models.load("default", family).noise_rounds)
    network = first_network(size, start, role)

    paths, aside = [], []
    for folder in folders:
        for number, path in enumerate(find_pictures([folder], MATERIAL_EXTENSIONS)):
            (paths if number % ONE_IN or kind_of(path) == "raw" else aside).append(path)
    examples, random = Examples(model, denoise), np.random.default_rng(0)
    tests = [examples.made(*Scenes(aside).draw(random), random) for _ in range(SCORED)]
    trainer = Trainer(network, Scenes(paths), examples, np.load(checkpoint) if checkpoint.exists() else {})
    for decibels in trainer.run(steps, rate):
        with atomic_write(checkpoint, replace=True) as file:
            np.savez(file, **trainer.state)
        click.echo(f"{time.strftime('%T')}  step {trainer.steps}: {decibels:.2f} dB on the crops")

    before, after = (fmean(score(test, family, x) for test in tests) for x in (None, trainer.network))
    click.echo(f"CPSNR on {SCORED} scenes set aside: {before:.2f} dB before, {after:.2f} dB after")
    record = {"credit": credit, "learned": role.replace("_", " "), "steps": steps, "files": len(paths)}
    record |= {"metric": "CPSNR", "before": round(before, 3), "after": round(after, 3), "earlier": model.record}
    with atomic_write(output, replace=True) as file:
        file.write(replace(model, record=record, **{role: trainer.network}).to_archive().to_bytes())


def first_network(size_text: str, start: str | None, role: str) -> Network:
    if (
        not re.fullmatch(r"\d+,\d+(,\d+,\d+)?", size_text)
        or not (size := Size(*map(int, size_text.split(",")))).is_possible
    ):
        raise click.UsageError(f"--size is 1 to {MOST_BLOCKS} blocks and a width in {WIDTHS}, once or twice")
    earlier = None
    if start:
        earlier = getattr(model := models.load(start), role, None) or getattr(model, "network", None)
        if earlier is None:
            raise click.UsageError(f"{start} has no network to start from")
    try:
        return new_network(size, np.random.default_rng(0), earlier)
    except (KeyError, ValueError):
        raise click.UsageError(f"--size must have the widths of {start}'s network, and no fewer blocks") from None


def score(example: Example, family: str, network: Network | None) -> float:
    rgb = example.rgb.copy()
    if network:
        NetworkRound(network, family, example.noise).refine(example.samples, example.channels, rgb, (0, 0))
    return min(cpsnr(*(np.moveaxis(x, 0, -1) for x in (example.truth, srgb_encode(rgb)))), 60)


if __name__ == "__main__":
    main()
