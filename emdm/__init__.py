"""Camera RAW files to colour pictures, by EM demosaicing with a learned prior."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emdm.errors import EmdmError
from emdm.version import __version__ as __version__

if TYPE_CHECKING:
    from emdm.api import convert, demosaic, load_model, merge, read

__all__ = ["EmdmError", "convert", "demosaic", "load_model", "merge", "read"]


def __getattr__(name: str) -> Any:
    """Import the functions on first use, so that `emdm --help` does not wait for NumPy."""
    if name in __all__:
        return getattr(import_module("emdm.api"), name)
    raise AttributeError(f"module 'emdm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
