"""What becomes of light that saturated the sensor.

whiten.py     the default: blown areas are made neutral
rebuild.py    or else: an estimate of what each clipped sample would have been
rim.py        what the rim of each blown area says of its inside, for that estimate
cells.py      the coarse maps that hold that
editor.py     a linear DNG keeps what was clipped at full scale
sites.py      what the formulas know at each site, and running them where there is clipping
"""

from typing import TYPE_CHECKING

from emdm.lazy import submodules

if TYPE_CHECKING:
    from emdm.optics.highlights import editor, rebuild, whiten
else:
    __getattr__ = submodules(__name__)
