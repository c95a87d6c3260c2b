"""What a step is. `develop/steps.py` lists them.

A step's module has a function `measure(shot)`, which runs once per file. It looks at a sample of the picture, tells the
`Shot` what it found, and returns the `Step` that applies it, or None if there is nothing to do.
"""

from emdm.graph.chain import Chain, Step
from emdm.graph.shot import Shot
from emdm.graph.window import Floats, Tile, Window

__all__ = ["Chain", "Floats", "Shot", "Step", "Tile", "Window"]
