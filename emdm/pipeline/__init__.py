"""From a sensor's samples to a finished picture: the list of steps, and running it for a file or for an array."""

from emdm.pipeline.arrays import demosaic
from emdm.pipeline.picture import begin, develop

__all__ = ["begin", "demosaic", "develop"]
