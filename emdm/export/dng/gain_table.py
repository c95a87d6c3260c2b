"""The ProfileGainTableMap that a linear DNG leaves to its reader, restated for the cropped and upright picture."""

import struct

import numpy as np

from emdm.capture.capture import Metadata
from emdm.capture.dng.gain_table import CODING, FIRST_FORM, HEADER, SECOND_FORM, TYPES
from emdm.formats.tiff import UNDEFINED, Tag, Tags


def fields(source: Metadata) -> Tags:
    """The first form, which more editors read, unless the table has a gamma."""
    if not (table := source.profile and source.profile.gain_table):
        return {}
    gains, axes = table.gains, []
    for axis, mirroring in enumerate([(3, 4, 6, 7), (2, 3, 7, 8)]):
        length, kept = source.shape[axis], source.window[axis]
        spacing = table.spacing[axis] * length / (kept.stop - kept.start)
        origin = (table.origin[axis] * length - kept.start) / (kept.stop - kept.start)
        if source.orientation in mirroring:
            gains, origin = np.flip(gains, axis), 1 - origin - spacing * (gains.shape[axis] - 1)
        axes.append((spacing, origin))
    if source.orientation >= 5:
        gains, axes = gains.swapaxes(0, 1), axes[::-1]
    spacings, origins = zip(*axes, strict=True)
    data = struct.pack("<" + HEADER, *gains.shape[:2], *spacings, *origins, gains.shape[2], *table.weights)
    if second_form := table.gamma != 1:
        data += struct.pack("<" + CODING, TYPES.index("f4"), table.gamma, 1, 1)
    return {SECOND_FORM if second_form else FIRST_FORM: Tag(UNDEFINED, data + gains.astype("<f4").tobytes())}
