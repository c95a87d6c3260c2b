"""From a sensor's samples to finished pixels. Start reading at `photograph`.

photograph.py   the three pipelines: a finished picture,
linear_dng.py   a picture for a RAW editor,
bare_mosaic.py  and samples with no colour data, in their own units
lending.py      --look-from
stages.py       the stretches that those share
merged.py       what takes demosaicing's place for a picture of several frames
rendering.py    what each of them gives
picture.py      choosing one, and running it
arrays.py       `emdm.demosaic`
"""

from emdm.pipeline.arrays import demosaic
from emdm.pipeline.picture import begin, develop, output_bits, warm_up

__all__ = ["begin", "demosaic", "develop", "output_bits", "warm_up"]
