"""Go on training a model's noise rounds, with all their levels, or make its rounds for RGB out of them."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from training import provenance, save, split

from emdm.cfa import FAMILIES
from emdm.demosaicing import models
from emdm.demosaicing.models.forest import ROUNDS
from emdm.learn.batches import Batches
from emdm.learn.boosting import with_levels
from emdm.learn.collection import Collection
from emdm.learn.network.scenes import Scenes
from emdm.learn.pool import Pool
from emdm.learn.recording import Camera
from emdm.learn.trainer import Budget, Trainer

PARTS = 900, 60  # of scenes, 2 MB each, to learn rounds for RGB from and to score them on
MOST_SCORED = 400  # patches


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True)
@click.option("-o", "--output", required=True, help="The model file to write.")
@click.option("--from", "origin", required=True, help="The model whose noise rounds to go on from.")
@click.option("--family", type=click.Choice(list(FAMILIES)), default="bayer")
@click.option("--rgb", is_flag=True, help="Learn the rounds for pictures that have all their colours.")
@click.option("--steps", type=int, required=True)
@click.option("--trees", default=0, help="Grow this many more in each round.")
@click.option("--credit", help="Whose pictures these are.")
def main(
    folders: tuple[str, ...], output: str, origin: str, family: str, rgb: bool, steps: int, trees: int,
    credit: str | None,
) -> None:  # fmt: skip
    model, role, (paths, aside) = models.load(origin, family), "rgb" if rgb else "noise", split(folders)
    facts = provenance(paths + aside) | {"credit": credit, "learned": ROUNDS[role].replace("_", " "), "steps": steps}
    model = replace(model, **{ROUNDS[role]: tuple(map(with_levels, model.noise_rounds))})
    random = np.random.default_rng(0)
    if rgb:
        sources = [
            Pool(Scenes(files), Camera(model), n, random) for files, n in zip((paths, aside), PARTS, strict=True)
        ]
    else:
        sources = [patches(paths, random), patches(aside, random, MOST_SCORED)]
    trainer = Trainer(model, role, *sources, new=False, seed=0, jobs=1, more_trees=trees)
    trainer.run(Budget(np.inf, steps), lambda best: save(best.model, output, facts, best.before, best.after))


def patches(files: list[Path], random: np.random.Generator, most: int | None = None) -> Batches:
    (collection := Collection()).gather(files, random, np.inf, print)
    return Batches(collection.store, collection.store.entries[:most], noisy=True, augment=True)


if __name__ == "__main__":
    main()
