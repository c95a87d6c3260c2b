"""`emdm compare`: methods side by side, enlarged."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emdm.cli.methods import BASELINES, method_named
from emdm.cli.options import NOISE, PATH, PATTERN, Parsed, complain, convert_options, given, jobs_option
from emdm.config import values
from emdm.config.options import OPTIONS
from emdm.errors import EmdmError, UsageError
from emdm.settings import Settings
from emdm.system.atomic import atomic_write, check_writable

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from emdm.quality.sheet.scene import Box, Scene

_LARGEST_CROP = 1024
# Every option of `convert` that shapes the picture, but for those that a sheet has no use for or gives its own meaning.
_LEFT_OUT = "model", "bits", "color-space", "linear", "resize", "hdr", "dark", "flat", "crop", "denoise", "noise"
_SHAPING = {field.name.replace("_", "-") for field in fields(Settings)}.difference(_LEFT_OUT)
_SETTINGS = "preset", *(name for name in OPTIONS if name in _SHAPING)


def _crop(text: str) -> list[int]:
    parts = values.fields(text, min(max(text.count(",") + 1, 2), 4), "X,Y or X,Y,WIDTH,HEIGHT")
    corner = [values.integer(part, 0) for part in parts[:2]]
    return corner + [values.integer(part, 1, _LARGEST_CROP) for part in parts[2:]]


@click.command()
@click.argument("source", metavar="INPUT", type=PATH)
@click.option("-o", "--output", required=True, type=PATH, metavar="SHEET.png", help="The sheet to write.")
@click.option(
    "--method",
    "names",
    multiple=True,
    type=Parsed("METHOD", str, (*BASELINES, "fast", "default", "best", "paper"), files=True),
    help=f"A model, or one of {', '.join(BASELINES)}. Repeatable. Default: bilinear, ahd and default.",
)
@click.option(
    "--crop",
    "crops",
    multiple=True,
    type=Parsed("X,Y[,W,H]", _crop),
    help="A place to show, from its top left corner. Repeatable. Default: where the methods differ most.",
)
@click.option("--explain", is_flag=True, help="Add what the last model believed: brightness, colour, link strength.")
@click.option("--preview", is_flag=True, help="Add the picture that the camera put in the file.")
@convert_options(_SETTINGS)
@click.option(
    "--denoise",
    type=Parsed("STRENGTH", OPTIONS["denoise"].parse, ["auto"]),
    help="As in convert, for the models. Default: 1 with --noise, else 0.",
)
@click.option("--noise", type=NOISE, help="Noise to add to a colour picture, or that a RAW file has; white = 1.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of added noise.")
@click.option("--pattern", type=PATTERN, help="The filter of a bare mosaic, or for a colour picture (default: RGGB).")
@convert_options(("size", "packing", "stride", "black", "white"))
@jobs_option
def command(
    source: str,
    output: str,
    names: tuple[str, ...],
    crops: tuple[list[int], ...],
    explain: bool,
    preview: bool,
    seed: int,
    jobs: int,
    **flags: Any,
) -> None:
    """Show methods side by side, enlarged where they differ most.

    INPUT is a RAW file, a bare mosaic or a colour picture. A colour picture is mosaiced first, and the sheet adds the
    truth and the scores.
    """
    if Path(output).suffix.lower() != ".png":
        raise UsageError("a sheet is written as PNG; end the name in .png", output)
    if preview and flags["rotate"]:
        raise UsageError("the camera's preview is not rotated; leave out --preview or --rotate")
    check_writable(output, [source, *filter(None, [flags["look_from"]])])

    from emdm.config.assets import resolved
    from emdm.config.recipe import Recipe
    from emdm.demosaicing import solvers
    from emdm.preview import camera_picture
    from emdm.quality.sheet import make_sheet
    from emdm.quality.sheet.opening import open_scene

    options = {name: resolved(name, value) for name, value in given(flags).items()}
    recipe = Recipe.of(options, {"denoise": 1.0} if "noise" in options else {})
    scene = open_scene(source, recipe.overrides, recipe.settings, _noise_adder(options.get("noise"), seed))
    camera = camera_picture(scene.capture) if preview else None
    if preview and camera is None:
        complain(f"{source}: warning: the file holds no preview that can be shown")
    places = [_place(crop, scene) for crop in crops]
    names = names or _usual_methods(scene)
    methods = {
        name: method_named(name) if name in BASELINES else solvers.choose_solver(name, scene.pattern, scene.denoising)
        for name in names
    }
    model = next((name for name in reversed(names) if name not in BASELINES), "default")
    explained = (model, partial(solvers.explain, model)) if explain else None

    title = f"{Path(source).name}, {scene.pattern}" + (
        f", denoise {scene.denoising.strength:g}" if scene.denoising else ""
    )
    try:
        sheet = make_sheet(title, scene, methods, places, explained, jobs, camera)
    except EmdmError as error:
        raise type(error)(error.cause, error.path or source) from None
    with atomic_write(output, replace=True, inputs=[source]) as file:
        sheet.save(file, "PNG")


def _noise_adder(noise: tuple[float, float] | None, seed: int) -> Callable[[NDArray], NDArray] | None:
    from emdm.export.dng.synthetic import add_noise

    return partial(add_noise, noise=noise, seed=seed) if noise else None


def _usual_methods(scene: Scene) -> tuple[str, ...]:
    libraw_can = scene.pattern.family == "bayer" and min(scene.whole[2:]) >= 22
    return ("bilinear", "ahd", "default") if libraw_can else ("bilinear", "default")


def _place(crop: list[int], scene: Scene) -> Box:
    """A crop that runs over the picture's edge is cut short there."""
    from emdm.quality.sheet.places import SIDE
    from emdm.quality.sheet.scene import Box

    left, top, *size = crop
    width, height = scene.whole[2:]
    if left >= width or top >= height:
        cause = f"--crop {left},{top} lies outside the picture, which is {width}x{height}"
        raise UsageError(cause, scene.capture.metadata.path)
    size = size or [SIDE]
    return Box(left, top, min(size[0], width - left), min(size[-1], height - top))
