"""Several frames of one scene as one picture: a burst, a bracket or a pixel shift. docs/method.md has the model.

frame.py          a frame's linear mosaic, which waits in spool.py
burst.py          which frames count, and which is the reference
thumbnail.py      how they lie in it roughly, alignment.py exactly, and flow.py holds that
picture.py        the result: the reference, mended by blown.py, is the first estimate, which
estimate.py       improves by the E-step of weights.py and the M-step of least_squares.py,
projection.py     on the frames' own samples
"""

from emdm.merging.burst import Burst
from emdm.merging.frame import Frame
from emdm.merging.picture import merge
from emdm.merging.spool import Spool, spooling

__all__ = ["Burst", "Frame", "Spool", "merge", "spooling"]
