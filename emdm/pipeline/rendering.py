"""What a pipeline gives: an image of which no pixel is computed yet, and all else that is known of the picture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emdm.capture import Metadata
from emdm.color.spaces import LINEAR, ColorSpace, Curve
from emdm.graph import Image
from emdm.optics.lens import Correction
from emdm.pipeline.stages import Demosaiced
from emdm.render.framing import Framing

if TYPE_CHECKING:
    from emdm.render.toning import Toning


@dataclass(frozen=True)
class Rendering:
    image: Image
    source: Metadata
    # The stages on the way, for `emdm compare` to put other methods through.
    camera: Demosaiced
    framing: Framing
    lens: Correction
    # As in `Picture`.
    space: ColorSpace | None = None
    curve: Curve = LINEAR
    headroom: float = 0.0
    hdr: Image | None = None
    toning: Toning | None = None  # of a photograph
