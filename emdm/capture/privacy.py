"""`--metadata`: what the writers are allowed to know of the source.

Programs name places in more ways than anyone can list, so `no-location` keeps only what is known to be safe.
"""

import re
from dataclasses import replace

from emdm.capture.capture import Metadata
from emdm.formats.exif import Exif
from emdm.formats.fits import cards
from emdm.formats.xmp.reading import Array, Properties, Value

# Exposure, times, metering, the focal plane, modes, body and lens. Not the air's pressure and the other surroundings,
# nor the user's comment, in which phones and drones log their position.
_EXIF = {33434, 33437, *range(34850, 34870), *range(36867, 36883), *range(37377, 37387), *range(37520, 37523)}
_EXIF |= {40962, 40963, *range(41483, 41494), *range(41986, 41997), *range(42032, 42038)}

# Of the datasets with no twin in XMP: types, status, subject codes, dates, times and the language.
_IPTC = {3, 4, 7, 8, 12, 22, 30, 35, 37, 38, 42, 45, 47, 50, 55, 60, 62, 63, 75, 121, 135}

# By prefix. A structure's fields are held to this too.
_XMP = {
    "dc": "contributor|creator|date|description|identifier|language|publisher|relation|rights|source|subject|title"
    "|type",
    "xmp": "Rating(Percent)?|Label|CreateDate|Identifier|Nickname",
    "xmpRights": "Certificate|Marked|Owner|UsageTerms|WebStatement",
    "xmpMM": "OriginalDocumentID|PreservedFileName",
    "xmpDM": "pick|good",
    "photoshop": "AuthorsPosition|CaptionWriter|Category|SupplementalCategories|Credit|DateCreated|Headline"
    "|Instructions|LabelColor|Source|TransmissionReference|Urgency",
    "Iptc4xmpCore": "(AltText|ExtDescr)Accessibility|IntellectualGenre|Scene|SubjectCode|CreatorContactInfo"
    "|Ci(Email|Tel|Url)Work",
    "Iptc4xmpExt": "PersonInImage(WDetails)?|Person(Id|Name|Description)|OrganisationInImage(Code|Name)|Event|ModelAge"
    "|AddlModelInfo|DigitalSourceType|DigImageGUID|RegistryId|Reg(Item|Org)Id",
    "plus": "(Licens(or|ee)|CopyrightOwner|Image(Creator|Supplier))(Name|ID|ImageID|Email|URL)?|Version|DataMining"
    "|(Model|Property)Release(Status|ID)|MinorModelAgeDisclosure|CopyrightStatus",
    "cc": "license|morePermissions|attribution(Name|URL)",
    "mwg-kw": "Keywords|Hierarchy|Keyword|Applied|Children",
    "tiff": "Artist|Copyright|ImageDescription",
    "exif": "DateTime(Original|Digitized)",
    "exifEX": "Lens(Make|Model|SerialNumber|Specification)|BodySerialNumber|CameraOwnerName",
    "aux": "Lens(ID|Info|SerialNumber)?|SerialNumber|OwnerName|Firmware|ImageNumber|FlashCompensation"
    "|ApproximateFocusDistance|(Distortion|Vignette)CorrectionAlreadyApplied",
    "lr": "(hierarchical|weightedFlat)Subject",
    "digiKam": "TagsList|ColorLabel|PickLabel|Captions(AuthorNames|DateTimeStamps)",
    "MicrosoftPhoto": "Rating|LastKeyword(XMP|IPTC)",
    "acdsee": "author|caption|categories|keywords|notes|rating|tagged",
    "mediapro": "CatalogSets|Event|People|Status",
    "photomechanic": "ColorClass|Tagged",
}

# With the time and the target, an altitude, an air mass, an hour angle or the local time gives the site away.
_FITS = re.compile(
    r"ROWORDER|LONGSTRN|BUNIT|PEDESTAL|SATURATE|IMAGETYP|FRAME|OBJECT|OBSERVER|AUTHOR|COPYRGHT|CREATOR|PROGRAM|SWCREATE"
    r"|DATE(-OBS|-BEG|-AVG|-END)?|TIME-OBS|TIMESYS|M?JD(-OBS|-BEG|-AVG|-END)?"
    r"|EXPTIME|EXPOSURE|DARKTIME|LIVETIME|TOTALEXP|STACKCNT|NCOMBINE"
    r"|INSTRUME|DETECTOR|TELESCOP|FILTER|FOCALLEN|FOCRATIO|APERTURE|APTDIA|APTAREA|FOC(US)?POS"
    r"|E?GAIN|OFFSET|ISOSPEED|RDNOISE|READOUTM|(CCD|SET)-TEMP|[XY](BINNING|PIXSZ|ORGSUBF)|CCD[XY]BIN|PIXSIZE[12]"
    r"|(OBJCT)?(RA|DEC)|EPOCH|SCALE|PIXSCALE|SECPIX[12]?|IMAGE[WH]"
    r"|(WCSAXES|EQUINOX|RADESYS|LONPOLE|LATPOLE|(CTYPE|CUNIT|CRPIX|CRVAL|CDELT|CROTA)[12]|(CD|PC|PV)[12]_\d+)[A-Z]?"
    r"|RADECSYS|[AB]P?_(ORDER|DMAX|\d_\d)"
)


def shared(source: Metadata, mode: str) -> Metadata:
    if mode == "no-location":
        photo = {code: tag for code, tag in source.exif.photo.items() if code in _EXIF}
        return replace(
            source,
            exif=replace(source.exif, photo=photo, gps={}),
            xmp=_safe_fields(source.xmp),
            iptc={number: texts for number, texts in source.iptc.items() if number in _IPTC},
            fits_header=source.fits_header and _safe_cards(source.fits_header),
        )
    if mode == "none":
        return replace(source, make=None, model=None, iso=None, exif=Exif(), xmp={}, iptc={}, fits_header=None)
    return source


def _safe_cards(header: str) -> str:
    """Without their comments, which are free text."""
    safe = cards.chosen(header, _FITS.fullmatch)
    return "".join(cards.without_comment(text).ljust(cards.LENGTH) for text in safe)


def _safe_fields(properties: Properties) -> Properties:
    names = (name.split(":") for name in properties)
    safe = (f"{prefix}:{name}" for prefix, name in names if re.fullmatch(_XMP.get(prefix, ""), name))
    return {name: value for name in safe if (value := _safe(properties[name])) != {}}


def _safe(value: Value) -> Value:
    if isinstance(value, Array):
        return Array(value.kind, tuple((language, _safe(item)) for language, item in value.items))
    return _safe_fields(value) if isinstance(value, dict) else value
