"""From a sensor's samples to a finished picture: levels, white balance, highlights, colour and orientation.

Importing this package imports nothing heavy. Its functions are loaded when they are first asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emdm.settings import Settings

__all__ = ["NoiseLevel", "Settings", "demosaic", "develop", "find_noise"]

if TYPE_CHECKING:
    from emdm.develop.arrays import demosaic
    from emdm.develop.noise_level import NoiseLevel, find_noise
    from emdm.develop.pipeline import develop
else:
    _MODULES = {"demosaic": "arrays", "develop": "pipeline", "find_noise": "noise_level", "NoiseLevel": "noise_level"}

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
