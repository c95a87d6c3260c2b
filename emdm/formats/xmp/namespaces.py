"""The XMP that describes a photograph, and so still holds for its picture.

Whatever is not listed is left behind: develop settings, histories, the layout of the mosaic, regions in the old frame.
"""

import re
from typing import NamedTuple


class Namespace(NamedTuple):
    uri: str
    kept: str = ".+"  # a pattern of its properties' names


NAMESPACES = {
    # The standards
    "dc": Namespace("http://purl.org/dc/elements/1.1/", "(?!format$).+"),
    "xmp": Namespace("http://ns.adobe.com/xap/1.0/", "Rating.*|Label|CreateDate|Identifier|Nickname"),
    "xmpRights": Namespace("http://ns.adobe.com/xap/1.0/rights/"),
    "xmpMM": Namespace("http://ns.adobe.com/xap/1.0/mm/", "OriginalDocumentID|PreservedFileName"),
    "xmpDM": Namespace("http://ns.adobe.com/xmp/1.0/DynamicMedia/", "pick|good"),
    "photoshop": Namespace(
        "http://ns.adobe.com/photoshop/1.0/",
        "AuthorsPosition|CaptionWriter|.*Categor.*|City|Country|Credit|DateCreated|Headline|Instructions|LabelColor"
        "|Source|State|TransmissionReference|Urgency",
    ),
    "Iptc4xmpCore": Namespace("http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/"),
    "Iptc4xmpExt": Namespace("http://iptc.org/std/Iptc4xmpExt/2008-02-29/", "(?!ImageRegion$).+"),
    "plus": Namespace("http://ns.useplus.org/ldf/xmp/1.0/"),
    "cc": Namespace("http://creativecommons.org/ns#"),
    "mwg-kw": Namespace("http://www.metadataworkinggroup.com/schemas/keywords/"),
    # The camera's own record, where a library corrects it or adds to it
    "tiff": Namespace("http://ns.adobe.com/tiff/1.0/", "Artist|Copyright|ImageDescription|Orientation"),
    "exif": Namespace("http://ns.adobe.com/exif/1.0/", "GPS.+|DateTime.+|UserComment"),
    "exifEX": Namespace("http://cipa.jp/exif/1.0/", "Lens.+|BodySerialNumber|CameraOwnerName"),
    "aux": Namespace(
        "http://ns.adobe.com/exif/1.0/aux/",
        "Lens(ID|Info|SerialNumber)?|SerialNumber|OwnerName|Firmware|ImageNumber|FlashCompensation|Approximate.+"
        "|LensDistortInfo|(Distortion|Vignette)CorrectionAlreadyApplied",
    ),
    # Read for the framing, like the orientation, and then left behind
    "crs": Namespace("http://ns.adobe.com/camera-raw-settings/1.0/", "HasCrop|Crop(Top|Left|Bottom|Right|Angle)"),
    # The libraries' keyword trees, labels and notes
    "lr": Namespace("http://ns.adobe.com/lightroom/1.0/", ".+Subject"),
    "darktable": Namespace("http://darktable.sf.net/", "colorlabels"),
    "digiKam": Namespace("http://www.digikam.org/ns/1.0/", "TagsList|ColorLabel|PickLabel|Captions.+"),
    "MicrosoftPhoto": Namespace("http://ns.microsoft.com/photo/1.0/", "Rating|LastKeyword.+"),
    "acdsee": Namespace("http://ns.acdsee.com/iptc/1.0/", "author|caption|categories|keywords|notes|rating|tagged"),
    "mediapro": Namespace("http://ns.iview-multimedia.com/mediapro/1.0/", "CatalogSets|Event|People|Status"),
    "photomechanic": Namespace("http://ns.camerabits.com/photomechanic/1.0/", "ColorClass|Tagged"),
}
_PREFIXES = {space.uri.rstrip("/"): prefix for prefix, space in NAMESPACES.items()}


def kept_name(tag: str) -> str | None:
    """ElementTree's `{uri}Name` as `prefix:Name`, with the usual prefix, whichever the file gave it."""
    uri, _, name = tag.removeprefix("{").rpartition("}")
    prefix = _PREFIXES.get(uri.rstrip("/"))
    return f"{prefix}:{name}" if prefix and re.fullmatch(NAMESPACES[prefix].kept, name) else None
