"""Learn a network for a model's forests. docs/models.md says how, and scripts/train-models has the shipped ones."""

import re
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import click
import numpy as np
from training import provenance, save, split

from emdm.cfa import FAMILIES
from emdm.demosaicing import models
from emdm.demosaicing.denoising.solver import able_to_denoise
from emdm.demosaicing.models.forest import NETWORKS
from emdm.demosaicing.models.network import MOST_BLOCKS, WIDTHS, Network, Size
from emdm.demosaicing.network.solver import NetworkRound
from emdm.learn.network.examples import Example, Examples
from emdm.learn.network.scenes import Scenes
from emdm.learn.network.trainer import RATE, Trainer, new_network
from emdm.quality.metrics import cpsnr, srgb_encode
from emdm.system.atomic import atomic_write

SCORED = 30  # scenes


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True)
@click.option("-o", "--output", required=True, help="The model file to write.")
@click.option("--from", "origin", required=True, help="The model whose forests come first.")
@click.option("--family", type=click.Choice(list(FAMILIES)), default="bayer")
@click.option("--rounds", type=int, help="Keep only this many of its plain rounds.")
@click.option("--role", type=click.Choice(list(NETWORKS)), default="plain", help="The rounds that the network follows.")
@click.option("--noise-rounds", help="The model whose noise rounds, and those for RGB, take the place of its own.")
@click.option("--start", help="The model whose network to go on from. Default: a new network.")
@click.option("--size", default="6,32", show_default=True, help="Blocks and their width, and then the coarse level's.")
@click.option("--steps", type=int, required=True, help="In all, with those of the checkpoint.")
@click.option("--rate", default=RATE, show_default=True)
@click.option("--checkpoint", type=Path, required=True, help="Written every 1,000 steps, and gone on from.")
@click.option("--credit", help="Whose pictures these are.")
def main(
    folders: tuple[str, ...], output: str, origin: str, family: str, rounds: int | None, role: str,
    noise_rounds: str | None, start: str | None, size: str, steps: int, rate: float, checkpoint: Path,
    credit: str | None,
) -> None:  # fmt: skip
    model, (paths, aside) = models.load(origin, family), split(folders)
    facts = provenance(paths + aside) | {"credit": credit, "learned": NETWORKS[role].replace("_", " "), "steps": steps}
    model = replace(model, rounds=model.rounds[:rounds])
    if noise_rounds:
        other = models.load(noise_rounds, family)
        model = replace(model, noise_rounds=other.noise_rounds, rgb_rounds=other.rgb_rounds)
    if role != "plain":  # a copy of what it borrows, since the network suits no other rounds
        model = able_to_denoise(model, None if role == "rgb" else family)
    network = first_network(size, start, role)

    examples, random = Examples(model, role), np.random.default_rng(0)
    tests = [examples.made(*Scenes(aside).draw(random), random) for _ in range(SCORED)]
    trainer = Trainer(network, Scenes(paths), examples, np.load(checkpoint) if checkpoint.exists() else {})
    for decibels in trainer.run(steps, rate):
        with atomic_write(checkpoint, replace=True) as file:
            np.savez(file, **trainer.state)
        click.echo(f"{time.strftime('%T')}  step {trainer.steps}: {decibels:.2f} dB on the crops")

    before, after = (fmean(score(test, examples.family, x) for test in tests) for x in (None, trainer.network))
    save(replace(model, **{NETWORKS[role]: trainer.network}), output, facts, before, after)


def first_network(size_text: str, start: str | None, role: str) -> Network:
    if (
        not re.fullmatch(r"\d+,\d+(,\d+,\d+)?", size_text)
        or not (size := Size(*map(int, size_text.split(",")))).is_possible
    ):
        raise click.UsageError(f"--size is 1 to {MOST_BLOCKS} blocks and a width in {WIDTHS}, once or twice")
    earlier = None
    if start:
        model, names = models.load(start), list(NETWORKS.values())[list(NETWORKS).index(role) :: -1]
        earlier = next(filter(None, (getattr(model, name, None) for name in names)), None)  # the nearest that it has
        if earlier is None:
            raise click.UsageError(f"{start} has no network to start from")
    try:
        return new_network(size, np.random.default_rng(0), earlier)
    except (KeyError, ValueError):
        raise click.UsageError(f"--size must have the widths of {start}'s network, and no fewer blocks") from None


def score(example: Example, family: str | None, network: Network | None) -> float:
    rgb = example.rgb.copy()
    if network:
        NetworkRound(network, family, example.noise).refine(example.data, example.channels, rgb, (0, 0))
    return min(cpsnr(*(np.moveaxis(x, 0, -1) for x in (example.truth, srgb_encode(rgb)))), 60)


if __name__ == "__main__":
    main()
