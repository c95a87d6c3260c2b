"""The ProfileGainTableMap that a linear DNG leaves to its reader, restated for the cropped and upright picture."""

import struct
from dataclasses import replace

import numpy as np

from emdm.capture.dng.gain_table import CODING, FIRST_FORM, HEADER, SECOND_FORM, TYPES
from emdm.capture.picture import Picture
from emdm.capture.profile import GainTable
from emdm.formats.tiff import UNDEFINED, Tag, Tags

_RESAMPLED_POINTS = 24, 64  # the fewest and the most along a side


def fields(picture: Picture) -> Tags:
    """The first form, which more editors read, unless the table has a gamma."""
    if not (table := picture.source.profile and picture.source.profile.gain_table):
        return {}
    table = _upright(table, picture)
    if picture.angle:  # it is counted on the sensor, so a mirror reverses it
        degrees = -picture.angle if picture.source.orientation in (2, 4, 5, 7) else picture.angle
        table = _straightened(table, degrees, picture.pixels.shape[:2])
    rows, columns, entries = table.gains.shape
    data = struct.pack("<" + HEADER, rows, columns, *table.spacing, *table.origin, entries, *table.weights)
    if second_form := table.gamma != 1:
        data += struct.pack("<" + CODING, TYPES.index("f4"), table.gamma, 1, 1)
    return {SECOND_FORM if second_form else FIRST_FORM: Tag(UNDEFINED, data + table.gains.astype("<f4").tobytes())}


def _upright(table: GainTable, picture: Picture) -> GainTable:
    source, gains, axes = picture.source, table.gains, []
    for axis, mirroring in enumerate([(3, 4, 6, 7), (2, 3, 7, 8)]):
        length, kept = source.shape[axis], picture.window[axis]
        spacing = table.spacing[axis] * length / (kept.stop - kept.start)
        origin = (table.origin[axis] * length - kept.start) / (kept.stop - kept.start)
        if source.orientation in mirroring:
            gains, origin = np.flip(gains, axis), 1 - origin - spacing * (gains.shape[axis] - 1)
        axes.append((spacing, origin))
    if source.orientation >= 5:
        gains, axes = gains.swapaxes(0, 1), axes[::-1]
    spacings, origins = zip(*axes, strict=True)
    return replace(table, gains=gains, spacing=spacings, origin=origins)


def _straightened(table: GainTable, degrees: float, shape: tuple[int, ...]) -> GainTable:
    """A grid cannot be tilted, so it is sampled anew. The picture was turned clockwise about its centre."""
    from scipy.ndimage import map_coordinates

    points = int(np.clip(max(table.gains.shape[:2]), *_RESAMPLED_POINTS))
    down, across = np.meshgrid(*(np.linspace(-side / 2, side / 2, points) for side in shape), indexing="ij")
    before = (across + 1j * down) * np.exp(-1j * np.radians(degrees))
    axes = zip((before.imag, before.real), shape, table.origin, table.spacing, strict=True)
    places = [(offset / side + 0.5 - origin) / spacing for offset, side, origin, spacing in axes]
    gains = [map_coordinates(plane, places, order=1, mode="nearest") for plane in np.moveaxis(table.gains, 2, 0)]
    return replace(table, gains=np.stack(gains, axis=2), origin=(0, 0), spacing=(1 / (points - 1), 1 / (points - 1)))
