"""What a lens profile needs to know of the body. One that is newer than the database goes by its maker's others."""

from math import hypot, inf
from statistics import median
from typing import Any

from emdm.capture import Metadata
from emdm.formats import exif
from emdm.optics.lens.lensfun.database import Database
from emdm.optics.lens.lensfun.names import words

_FULL_FRAME = hypot(36, 24)  # millimetres
_SMALLEST_CROP = 2.5  # no crop mode divides the sensor by more
_UNITS = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}  # EXIF's, in millimetres


def find(metadata: Metadata, known: Database) -> Any:
    """Of a camera's variants, the one with the largest frame. None if Lensfun does not know it."""
    make = words(metadata.make)[:1]

    def spelled(model: str | None) -> list[str]:
        return [word for word in words(model) if word not in make]

    model, cameras = spelled(metadata.model), _of_maker(metadata, known)
    same = [camera for camera in cameras if spelled(camera.model) == model]
    if not same and (focal_length := metadata.lens.focal_length):
        # A compact with one letter more, such as the X100VI, has its forerunner's lens if both are the same prime.
        forerunners = [c for c in cameras if c.mount[:1].islower() and "".join(spelled(c.model)) == "".join(model)[:-1]]
        primes = {m for x in known.lenses if x.min_focal == x.max_focal == focal_length for m in x.mounts}
        same = [camera for camera in forerunners if camera.mount in primes]
    return min(same, key=lambda camera: camera.crop_factor, default=None)


def mounts(metadata: Metadata, body: Any, known: Database) -> set[str]:
    """Those whose lenses fit it."""
    own = {camera.mount for camera in ([body] if body else _of_maker(metadata, known)) if camera.mount[:1].isupper()}
    return own.union(*(known.adapts.get(mount, ()) for mount in own))


def crop_factor(metadata: Metadata, body: Any, lens: Any, known: Database) -> float | None:
    """Of the picture, which a crop mode or an aspect ratio makes smaller than the sensor."""
    setting, own = metadata.lens, body.crop_factor if body else 0.0
    equivalent = (setting.equivalent_focal_length or 0) / (setting.focal_length or inf)  # from a rounded number
    sizes = [camera for camera in _of_maker(metadata, known) if camera.mount[:1].isupper()]
    # Programs that shrink a demosaiced picture often leave the resolution as it was.
    trusted = not body or (body.mount[:1].isupper() and metadata.layout != "rgb")
    measured = _from_focal_plane(metadata)
    measured *= trusted and measured < _SMALLEST_CROP * (own or inf)
    for stated, least, slack in (measured, 1.04, 0.02), (equivalent, 1.15, 0.03 + 0.5 / (setting.focal_length or inf)):
        if max(least * own, 0.4) < stated < 20:
            alike = [camera.crop_factor for camera in sizes if abs(camera.crop_factor / stated - 1) < slack]
            return median(alike) if alike and (not body or body.mount[:1].isupper()) else stated
    alike = [camera.crop_factor for camera in sizes if camera.mount in lens.mounts]
    return own or (median(alike) if alike and max(alike) < 1.04 * min(alike) else None)


def _from_focal_plane(metadata: Metadata) -> float:
    """0 if it is not stated. The resolution counts the pixels of the camera's JPEG, which may be smaller."""

    def number(code: int) -> float:
        stated = metadata.exif.photo[code].numbers[:1] if code in metadata.exif.photo else ()
        return stated[0] if stated and 0 < stated[0] < inf else 0.0

    rows, columns = (part.stop - part.start for part in metadata.window)
    sides, stated = sorted((rows, columns * metadata.pixel_aspect)), sorted(map(number, exif.PIXEL_DIMENSIONS))
    scale = min(jpeg / own for jpeg, own in zip(stated, sides, strict=True)) or 1.0
    unit = _UNITS.get(round(number(exif.FOCAL_PLANE_UNIT)), _UNITS[2])
    return _FULL_FRAME * number(exif.FOCAL_PLANE_RESOLUTIONS[0]) / (unit * scale * hypot(*sides))


def _of_maker(metadata: Metadata, known: Database) -> list[Any]:
    make = words(metadata.make)[:1]
    makers = {maker for maker in {camera.maker for camera in known.cameras} if make and words(maker)[:1] == make}
    return [camera for camera in known.cameras if camera.maker in makers]
