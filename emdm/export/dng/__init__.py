"""Linear DNG: demosaiced and nothing else, so that a RAW editor treats it as it would the source."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from emdm.capture.capture import Metadata
from emdm.capture.dng.gain_table import SECOND_FORM
from emdm.capture.picture import Picture
from emdm.color.spaces import COLOR_SPACES
from emdm.export import exif, raster, tiff
from emdm.export.dng import gain_table, opcodes, preview
from emdm.export.formats import Encoding
from emdm.formats import Buffer
from emdm.formats.stamp import Encoded
from emdm.formats.tiff import Tag
from emdm.formats.tiff.ifd import BYTE, UNDEFINED, Code, Directory, longs, rationals, shorts, text

_D65_ILLUMINANT = 21


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    """The preview is the first directory, as in cameras' own files, and the picture hangs below it."""
    pixels, floating = picture.pixels, picture.pixels.dtype.kind == "f"
    if encoding.compression == "none":
        image = raster.strips(pixels, raster.LINEAR_RAW, wait=picture.wait)
    else:  # DNG has one lossless method for each kind of sample
        image = raster.tiles(pixels, raster.LINEAR_RAW, "deflate" if floating else "jpeg", picture.wait, jobs)
    # Rebuilt highlights lie above the white level. BaselineExposure could say the same, but many editors ignore it.
    planes, white = pixels[0, 0].size, 1 if floating else int(np.iinfo(pixels.dtype).max / 2**picture.headroom)
    small = preview.of(picture, white, after=image)
    # Black is 0 by default, but RawTherapee would take the camera's own unless the file says so.
    raw: Directory = {Code.BlackLevel: longs(*[0] * planes), Code.WhiteLevel: longs(*[white] * planes)}
    if picture.source.pixel_aspect != 1 and picture.source.model:
        # RawTherapee stretches any file whose last Model is a D1X's. A tab hides that from it, and from nobody else.
        raw[Code.Model] = text(f"{picture.source.model}\t")
    raw |= _user_crop(picture.source)
    if records := opcodes.records(picture):
        raw[Code.OpcodeList3] = Tag(UNDEFINED, len(records).to_bytes(4, "big") + b"".join(records))

    needed = max(4 if floating else 1, opcodes.version(records, required=True))
    table = gain_table.fields(picture)
    version = max(4, opcodes.version(records), 7 if SECOND_FORM in table else 6 if table else 0)
    main = identity(picture.source.camera or "Unknown camera", version, needed)
    (main if SECOND_FORM in table else raw).update(table)  # each where its version of DNG puts it
    main |= tiff.metadata(picture) | _color_fields(picture) | _exposure_fields(picture)
    data = padded(chain(image.data, small.data))
    return tiff.container(lambda: main | small.fields | {Code.SubIFDs: image.fields | raw}, image, data)


def padded(data: Iterable[Buffer]) -> Iterator[Buffer]:
    """RawTherapee takes no file under 100,000 bytes for a RAW file."""
    missing = 100_000
    for piece in data:
        missing -= len(piece)
        yield piece
    yield bytes(max(missing, 0))


def identity(camera: str, version: int = 4, needed: int = 1) -> Directory:
    """The fields that make a TIFF a DNG of version 1.`version`, for readers of 1.`needed` and later."""
    return {
        Code.DNGVersion: Tag(BYTE, bytes([1, version, 0, 0])),
        Code.DNGBackwardVersion: Tag(BYTE, bytes([1, needed, 0, 0])),
        Code.UniqueCameraModel: text(camera),
    }


def daylight_matrix(xyz_to_camera: NDArray | None = None) -> Directory:
    """A camera's colours under D65. With no matrix they are taken for sRGB's, since DNG demands one."""
    matrix = np.linalg.inv(COLOR_SPACES["srgb"].to_xyz()) if xyz_to_camera is None else xyz_to_camera
    return {
        Code.ColorMatrix1: rationals(*matrix.ravel(), signed=True),
        Code.CalibrationIlluminant1: shorts(_D65_ILLUMINANT),
    }


def _user_crop(source: Metadata) -> Directory:
    """The framing that was chosen in the camera, as shares of the upright picture."""
    if not source.camera_crop:
        return {}
    ends = [
        (np.array([inner.start, inner.stop]) - whole.start) / (whole.stop - whole.start)
        for inner, whole in zip(source.camera_crop, source.window, strict=True)
    ]
    corners = opcodes.turned(np.transpose(ends), source.orientation, extent=1)
    return {Code.DefaultUserCrop: rationals(*np.sort(corners, axis=0).flat)}


def _color_fields(picture: Picture) -> Directory:
    source = picture.source
    fields: Directory = {**exif.defined(source.color_tags | (source.profile.tags if source.profile else {}))}
    if picture.pixels.ndim == 3:
        if Code.ColorMatrix1 not in fields:
            fields |= daylight_matrix(source.xyz_to_camera)
        fields.pop(Code.AsShotWhiteXY, None)  # a DNG may state its white balance in one way only
        fields[Code.AsShotNeutral] = rationals(*(1 / gain for gain in picture.balance))
    return fields


def _exposure_fields(picture: Picture) -> Directory:
    source = picture.source
    if source.baseline_exposure is None:
        return {}
    # The profile's own share of the exposure is repeated with the profile.
    offset = source.profile.tags.get(Code.BaselineExposureOffset) if source.profile else None
    stops = source.baseline_exposure - (offset.numbers[0] if offset else 0)
    return {Code.BaselineExposure: rationals(stops, signed=True)}
