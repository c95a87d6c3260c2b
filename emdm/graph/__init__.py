"""Lazy images and the operations that make them, run tile by tile. Nothing here knows about cameras."""

from emdm.graph.image import Image, Kind, Operation, Step
from emdm.graph.notes import Caution, Measured, Notes
from emdm.graph.window import Floats, Tile, Window

__all__ = ["Caution", "Floats", "Image", "Kind", "Measured", "Notes", "Operation", "Step", "Tile", "Window"]
