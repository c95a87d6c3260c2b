"""What `--method` means, for the commands that take it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from emdm.demosaicing.models import NAMES
from emdm.errors import UsageError

if TYPE_CHECKING:
    from emdm.quality.methods import Method

BASELINES = ("bilinear", "laroche", "sa", "ahd")


def method_named(
    name: str, *, denoise: float = 0.0, noise: tuple[float, float] | None = None, jobs: int | None = None
) -> Method:
    """A baseline, or a model by its name or path."""
    if name not in NAMES + BASELINES and not Path(name).is_file():
        raise UsageError(f"there is no such method; give {', '.join(NAMES + BASELINES)} or a model file", name)

    from emdm.quality.methods import choose_method

    return choose_method(name, denoise=denoise, noise=noise, jobs=jobs)
