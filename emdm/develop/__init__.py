"""From a sensor's samples to a finished picture: the list of steps, and running it for a file or for an array."""

from emdm.develop.arrays import demosaic
from emdm.develop.picture import develop

__all__ = ["demosaic", "develop"]
