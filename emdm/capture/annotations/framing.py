"""How a photograph was turned and cropped in a photo library."""

from contextlib import suppress
from dataclasses import replace

from emdm.capture.capture import Metadata
from emdm.capture.sidecar import SidecarCrop
from emdm.errors import InputError
from emdm.formats import xmp

_WHOLE = {"Top": "0", "Left": "0", "Bottom": "1", "Right": "1", "Angle": "0"}


def turned(metadata: Metadata, stated: xmp.Properties) -> Metadata:
    """The orientation replaces the file's own. Some programs write 0 for one that they do not know."""
    orientation = "".join(xmp.texts(stated.get("tiff:Orientation")))
    if orientation not in ("", *"012345678"):
        raise InputError(f"{orientation[:20]!r} is no orientation")
    return replace(metadata, orientation=int(orientation or 0) or metadata.orientation)


def cropped(metadata: Metadata, stated: xmp.Properties) -> Metadata:
    if "".join(xmp.texts(stated.get("crs:HasCrop"))).lower() != "true":
        return metadata
    with suppress(ValueError):
        crop = SidecarCrop(*(float("".join(xmp.texts(stated.get(f"crs:Crop{x}"))) or _WHOLE[x]) for x in _WHOLE))
        upright = crop.top < crop.bottom and crop.left < crop.right  # a tilt may put one corner past the other
        inside = all(-0.01 <= share <= 1.01 for share in crop[:4]) and abs(crop.angle) <= 45
        if inside and (upright or (crop.angle and crop[:2] != crop[2:4])):
            return replace(metadata, sidecar_crop=crop)
    raise InputError("it is no rectangle within the picture")
