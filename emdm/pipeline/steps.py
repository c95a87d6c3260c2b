"""What happens to a picture, in order. Each name is a module; `emdm.graph` says what is in one."""

from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from emdm.capture import Capture
from emdm.graph import Shot
from emdm.settings import Settings


def always(_: Settings) -> bool:
    return True


# A step that is not wanted is not even imported.
STEPS: dict[str, Callable[[Settings], object]] = {
    "sensor.calibration": lambda wish: wish.dark or wish.flat,
    # These find gains and limits, which the levels then apply in their one pass over the samples.
    "sensor.saturation": always,
    "sensor.greens": always,
    "sensor.white_balance": always,
    "render.look.camera": lambda wish: wish.look == "camera" and not wish.for_editor,  # it may find the balance too
    "sensor.levels": always,
    # A mosaic of linear light
    "sensor.missing": always,
    "sensor.defects": lambda wish: wish.hot_pixels,
    "sensor.noise": lambda wish: wish.denoise,
    "optics.highlights.rebuild": lambda wish: wish.highlights == "rebuild",
    "optics.highlights.whiten": always,
    "optics.aberration": lambda wish: wish.aberration == "auto",
    "demosaicing.step": always,
    # Red, green and blue, as the camera sees them
    "optics.highlights.editor": always,
    "optics.blur": lambda wish: wish.sharpen,
    "optics.lens": always,
    "render.binning": lambda wish: wish.resize,
    "render.resample": always,
    "render.color": always,
    # The output's colours
    "render.look": lambda wish: wish.look != "none" and not wish.for_editor,
    "render.curve": always,
    "render.frame": always,
}


def until(last: str) -> list[str]:
    """The names up to and with that one."""
    return list(STEPS)[: list(STEPS).index(last) + 1]


def modules(settings: Settings, names: Iterable[str] = STEPS) -> Iterator[tuple[str, ModuleType]]:
    """Those of the steps that are wanted."""
    return ((name, import_module(f"emdm.{name}")) for name in names if STEPS[name](settings))


def measure(capture: Capture, settings: Settings, names: Iterable[str] = STEPS, **known: Any) -> Shot:
    """Let each of those steps that is wanted look at the picture, as the steps before it leave it.

    `known` has further fields of the `Shot`.
    """
    shot = Shot(capture, settings, warnings=list(capture.metadata.warnings), **known)
    for name, module in modules(settings, names):
        if step := module.measure(shot):
            shot.steps[name] = step
    return shot
