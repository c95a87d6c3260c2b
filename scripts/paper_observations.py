"""The paper's four observations on d, measured. Run it through scripts/reproduce-paper --observations."""

import sys
from dataclasses import replace
from statistics import fmean

import click
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import emdm
from emdm.demosaicing.models.paper import ATTRIBUTES, WINDOWS, Constants, PaperModel
from emdm.demosaicing.paper.links import leaves
from emdm.errors import InputError
from emdm.learn.paper.patches import collect_patches, patch_error
from emdm.learn.paper.tree import SCALES, Examples, fit_tree, judge
from emdm.quality.pictures import find_pictures

FOLDS = 4


def window_size(examples: list[Examples]) -> None:
    """Trees that see only the smaller windows, each scored on the patches that it was not grown on."""
    click.echo("1. Non-locality: the error with a tree, as a share of the error with the best single d")
    single = np.concatenate([example.errors for example in examples]).sum(axis=0).min()
    for largest in WINDOWS:
        visible = np.array([window <= largest for window, _, _ in ATTRIBUTES])
        seen = [Examples(attributes * visible, errors) for attributes, errors in examples]
        total = 0.0
        for fold in range(FOLDS):
            tree = fit_tree([example for n, example in enumerate(seen) if n % FOLDS != fold], seed=0)
            attributes, errors = map(np.concatenate, zip(*seen[fold::FOLDS], strict=True))
            d = tree.d[leaves(tree, attributes.T)]
            total += sum(np.interp(np.log(one), np.log(SCALES), row) for one, row in zip(d, errors, strict=True))
        click.echo(f"   windows up to {largest:2}: {total / single:.3f}")


def d_against(title: str, quantity: NDArray, edges: list[float], d: NDArray, errors: NDArray) -> None:
    click.echo(title)
    bands = np.digitize(quantity, edges) - 1
    for band in np.unique(bands[bands >= 0]):
        inside = bands == band
        click.echo(
            f"   from {edges[band]:.2f}: the tree's mean d is {d[inside].mean():.2f}, and the best single d is "
            f"{SCALES[errors[inside].sum(axis=0).argmin()]:.2f} ({inside.sum()} examples)"
        )


def edges(model: PaperModel, patches: list[NDArray]) -> None:
    """Without α, β0 is tried from its own value up to the strongest link that α gave."""

    def mean_error(constants: Constants) -> float:
        return fmean(patch_error(patch, replace(model, constants=constants)) for patch in patches)

    c = model.constants
    flat = [replace(c, alpha=0, beta0=c.beta0 * (1 + c.alpha) ** power) for power in (0.25, 0.5, 0.75, 1)]
    click.echo("4. Edges: S-CIELAB")
    click.echo(f"   with the factor 1 + alpha*exp(-|li - lj|/R): {mean_error(c):.3f}")
    click.echo(f"   without it, at the best of four beta0: {min(map(mean_error, flat)):.3f}")


@click.command()
@click.argument("pictures", nargs=-1, required=True, type=click.Path(exists=True))
@click.option("--patches", "count", type=click.IntRange(min=FOLDS), default=300, show_default=True)
def main(pictures: tuple[str, ...], count: int) -> None:
    """Measure the shipped `paper` model against the paper's observations, on patches of these pictures."""
    model = emdm.load_model("paper")
    paths = find_pictures(pictures)
    patches = collect_patches(paths, -(-count // len(paths)), np.random.default_rng(1))[:count]
    if len(patches) < FOLDS:
        raise InputError("these pictures are too small")
    examples = [judge(patch, model.constants) for patch in tqdm(patches, leave=False, disable=None)]
    attributes, errors = map(np.concatenate, zip(*examples, strict=True))
    d = model.tree.d[leaves(model.tree, attributes.T)]

    def middle(plane: str) -> NDArray:
        return attributes[:, [ATTRIBUTES.index((5, extreme, plane)) for extreme in ("min", "max")]].mean(axis=1)

    saturation = np.ptp([middle("R-G"), middle("B-G"), np.zeros(len(d))], axis=0)
    window_size(examples)
    d_against("2. Saturation: largest less smallest channel", saturation, [0, 0.03, 0.1, 0.3], d, errors)
    d_against("3. Brightness: green", middle("G"), [0, 0.25, 0.6, 0.85], d, errors)
    edges(model, patches[: max(count // 3, FOLDS)])


if __name__ == "__main__":
    try:
        main(prog_name="scripts/reproduce-paper --observations")
    except emdm.EmdmError as error:
        sys.exit(f"reproduce-paper: {error}")
