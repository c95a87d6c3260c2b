"""A comparison sheet: enlarged crops of several methods, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from emdm.cfa import Pattern
from emdm.demosaicing.contract import Solver
from emdm.quality.methods import Method
from emdm.quality.metrics import BORDER, as_displayed, cpsnr, scielab
from emdm.quality.sheet.drawing import PANEL, Column, Panel, draw
from emdm.quality.sheet.places import most_different, search_regions
from emdm.quality.sheet.scene import Box, Scene

# explain(pattern, mosaic) gives a model's brightness, unit colour and link strength at each pixel.
Explain = Callable[[Pattern, NDArray], tuple[NDArray, NDArray, NDArray]]


def make_sheet(
    title: str,
    scene: Scene,
    methods: Mapping[str, Method | Solver],
    places: Sequence[Box] = (),
    explained: tuple[str, Explain] | None = None,
    jobs: int = 1,
    preview: NDArray | None = None,
) -> Image.Image:
    """With no places given, those at which the methods, and the truth if there is one, differ most."""
    regions = [scene.whole] if scene.has_truth else list(places) or search_regions(scene)
    results = {
        name: {region: scene.demosaic(region, method, jobs) for region in regions} for name, method in methods.items()
    }
    truth = [{scene.whole: scene.truth(scene.whole)}] if scene.has_truth else []
    places = places or most_different(
        (region, [scene.shown(pictures[region]) for pictures in (*truth, *results.values())]) for region in regions
    )

    columns = [Column("truth", "", [Panel(scene.shown(scene.truth(place))) for place in places]) for _ in truth]
    if preview is not None:
        columns.append(_preview_column(preview, scene.whole, places))
    columns += [_method_column(name, scene, pictures, places) for name, pictures in results.items()]
    if explained:
        columns += _belief_columns(*explained, scene, places)
    return draw(title, scene.shown(scene.thumbnail(PANEL)), scene.whole, places, columns)


def _method_column(name: str, scene: Scene, pictures: Mapping[Box, NDArray], places: Sequence[Box]) -> Column:
    panels = []
    for place in places:
        region = next(region for region in pictures if region.holds(place))
        crop = pictures[region][place.within(region)]
        score = cpsnr(as_displayed(scene.truth(place)), as_displayed(crop), border=0) if scene.has_truth else None
        panels.append(Panel(scene.shown(crop), "" if score is None else f"{score:.2f} dB here"))
    if not scene.has_truth:
        return Column(name, "", panels)
    truth, picture = as_displayed(scene.truth(scene.whole)), as_displayed(pictures[scene.whole])
    border = BORDER if min(truth.shape[:2]) > 2 * BORDER else 0
    scores = f"CPSNR {cpsnr(truth, picture, border):.2f} dB, S-CIELAB {scielab(truth, picture, border):.3f}"
    return Column(name, scores, panels)


def _preview_column(preview: NDArray, whole: Box, places: Sequence[Box]) -> Column:
    """A preview of another shape is taken to show the middle of the picture."""
    image = Image.fromarray(preview).convert("RGB")
    scale = max(image.width / whole.width, image.height / whole.height)
    left, top = (image.width - scale * whole.width) / 2, (image.height - scale * whole.height) / 2

    def panel(place: Box) -> Panel:
        to_preview = scale, 0, left + scale * place.left, 0, scale, top + scale * place.top
        crop = image.transform(place[2:], Image.Transform.AFFINE, to_preview, Image.Resampling.BICUBIC)
        return Panel(np.asarray(crop) / 255)

    return Column("camera", f"its own preview, {image.width}x{image.height}", [panel(place) for place in places])


def _belief_columns(name: str, explain: Explain, scene: Scene, places: Sequence[Box]) -> Iterator[Column]:
    beliefs = [scene.apply(place, lambda mosaic, pattern: np.dstack(explain(pattern, mosaic))) for place in places]
    brightness, color, links = ([belief[..., part] for belief in beliefs] for part in (0, slice(1, 4), 4))
    yield Column(f"{name}: brightness", "from darkest to brightest", _gray_panels(brightness))
    yield Column(f"{name}: colour", "exaggerated", [Panel(0.5 + 4 * (unit - 3**-0.5)) for unit in color])
    logarithms = [np.log(np.maximum(plane, 1e-12)) for plane in links]
    yield Column(f"{name}: link strength", "dark where colour may change", _gray_panels(logarithms))


def _gray_panels(planes: Sequence[NDArray]) -> list[Panel]:
    """On one scale, so that places can be compared."""
    low, high = np.percentile(np.concatenate([plane.ravel() for plane in planes]), [0.5, 99.5])
    return [Panel((plane - low) / max(high - low, 1e-6)) for plane in planes]
