"""What is known about an input file, and its pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from emdm.capture.lens import Lens, LensProfile, Vignette, Warp
from emdm.capture.preview import Preview
from emdm.capture.profile import Profile
from emdm.capture.sidecar import SidecarCrop
from emdm.cfa import Pattern
from emdm.formats.exif import MAKE, MODEL, Exif
from emdm.formats.tiff import Tags

if TYPE_CHECKING:
    from numpy.typing import NDArray

Triple = tuple[float, float, float]

# mosaic: one filter over each site, in a pattern that emdm has models for. monochrome: no filter. rgb: already
# demosaiced. other: a sensor that LibRaw interpolates (CMYG, SuperCCD, Foveon).
Layout = Literal["mosaic", "monochrome", "rgb", "other"]

PACKINGS = "mipi10", "mipi12"


@dataclass(frozen=True)
class Overrides:
    """What the user says about a file that does not say, or says wrongly."""

    pattern: Pattern | str | None = None
    size: tuple[int, int] | Literal["auto"] | None = None  # width, height of a headerless dump; auto: LibRaw's guess
    black: float | None = None
    white: float | None = None
    max_megapixels: float = 500.0
    packing: str | None = None  # of a headerless dump: one of PACKINGS
    stride: int | None = None  # the bytes in one of its rows, with any padding
    may_be_black: bool = False  # as a dark frame may. Otherwise, nothing but zeros is a sign of damage
    frame: int = 0  # of a file that holds several


@dataclass(frozen=True)
class Metadata:
    """Coordinates are those of `Capture.pixels`, which holds the sensor's active area as it is stored."""

    path: str
    container: str  # dng, raw, fits, pgm, png, tiff, npy or headerless
    shape: tuple[int, int]  # rows, columns
    layout: Layout = "mosaic"
    pattern: Pattern | None = None  # of a mosaic. `inspect` gives None for a bare one that does not state it

    # Levels. `black` is (rows, columns, planes), and repeats from the top left site; any of its axes may be 1 long.
    # `inspect` gives None where only decoding tells: for the container `raw`, and for the white of some bare mosaics.
    black: NDArray | None = None
    white: float | None = None
    lossy: bool = False  # its compression may have moved the samples
    unclipped: bool = False  # samples above white are light too: the rebuilt highlights in emdm's own linear DNG

    balance: Triple | None = None  # as shot: multipliers, with green = 1
    auto_balance: bool = False  # the camera was set to "automatic", and recorded no multipliers
    xyz_to_camera: NDArray | None = None  # for the as-shot light, like DNG's ColorMatrix
    camera_to_xyz: NDArray | None = None  # from white-balanced camera colours to XYZ under D50
    matrices: dict[float, NDArray] = field(default_factory=dict)  # a DNG's `xyz_to_camera` for each light's kelvin
    temperature: float | None = None  # kelvin
    color_tags: Tags = field(default_factory=dict)  # a DNG's own colour description, for a linear DNG to repeat
    baseline_exposure: float | None = None  # stops by which the file wants to be brightened, with any profile's offset
    profile: Profile | None = None  # of a DNG. `inspect` gives None

    crop: tuple[slice, slice] | None = None
    camera_crop: tuple[slice, slice] | None = None  # within `crop`: the aspect ratio or zoom that was set on the camera
    sidecar_crop: SidecarCrop | None = None
    orientation: int = 1  # as in EXIF; a sidecar's beats the file's
    pixel_aspect: float = 1.0  # width / height of one pixel
    noise_profile: tuple[tuple[float, float], ...] | None = None  # (gain, variance) of R, G and B, with white = 1

    make: str | None = None
    model: str | None = None
    iso: float | None = None
    exposure_bias: float | None = None  # stops, as set on the camera
    lens: Lens = field(default_factory=Lens)
    lens_profile: LensProfile = field(default_factory=LensProfile)  # the maker's own
    lens_opcodes: tuple[Warp | Vignette, ...] = ()  # in the order in which they apply
    exif: Exif = field(default_factory=Exif)
    xmp: dict[str, Any] = field(default_factory=dict)  # what people said of the photograph: see `xmp.Properties`
    iptc: dict[int, tuple[str, ...]] = field(default_factory=dict)  # the IPTC fields that XMP has no name for
    fits_header: str | None = None  # 80-character cards, as `astropy.io.fits.Header.fromstring` takes them
    bottom_up: bool = False  # a FITS file's first row is the picture's lowest
    stored_shape: tuple[int, int] | None = None  # of all that has to be decoded, where that is more than `shape`
    frames: int = 1  # that the file holds, as under Pentax's pixel shift
    warnings: tuple[str, ...] = ()

    @property
    def bare(self) -> bool:
        """Whether this is samples alone, with no colour data."""
        return self.container not in ("dng", "raw")

    @property
    def camera(self) -> str | None:
        """Make and model, with the make said once: NIKON CORPORATION's NIKON D1 is "NIKON D1"."""
        if self.make and self.model and self.model.lower().startswith(self.make.lower().split()[0]):
            return self.model
        return " ".join(filter(None, (self.make, self.model))) or None

    @property
    def window(self) -> tuple[slice, slice]:
        """The part that is developed: the default crop, or everything."""
        return self.crop or (slice(0, self.shape[0]), slice(0, self.shape[1]))

    def with_exif(self, exif: Exif) -> Metadata:
        """With the camera and the speed that it names, too."""
        make, model = (exif.main[code].text or None if code in exif.main else None for code in (MAKE, MODEL))
        return replace(self, exif=exif, make=make, model=model, iso=exif.iso)


@dataclass(frozen=True)
class GainMap:
    """A coarse grid of gains, which applies to every `pitch`-th site of an area."""

    rows: slice  # with the pitch as its step
    columns: slice
    planes: slice  # one of `Capture.pixels`
    origin: tuple[float, float]  # of the grid, down and across, as fractions of the picture
    spacing: tuple[float, float]
    gains: NDArray  # (rows, columns, 1)

    def at(self, shape: tuple[int, ...], rows: NDArray, columns: NDArray) -> NDArray:
        """The gains where those rows and columns of a picture cross: bilinear in the grid, and constant beyond it."""
        gains = self.gains[..., 0]
        for axis, lines in (1, columns), (0, rows):
            place = ((lines + 0.5) / shape[axis] - self.origin[axis]) / self.spacing[axis]
            before, share = divmod(place.clip(0, gains.shape[axis] - 1), 1)
            low, high = (gains.take(before.astype(int) + step, axis, mode="clip") for step in (0, 1))
            gains = low + (high - low) * share.astype(gains.dtype).reshape((1, -1) if axis else (-1, 1))
        return gains


@dataclass(frozen=True)
class Capture:
    metadata: Metadata
    pixels: NDArray  # (rows, columns), or (rows, columns, 3) for the layouts rgb and other
    gain_maps: tuple[GainMap, ...] = ()
    black_by_row: NDArray | None = None  # added to `metadata.black`
    black_by_column: NDArray | None = None
    preview: Preview | None = None
    margins: tuple[NDArray, NDArray] | None = None  # see `layout.margins`

    @property
    def mosaic(self) -> NDArray:
        """The samples as they were recorded: no level, balance, crop or turn is applied."""
        return self.pixels

    @property
    def pattern(self) -> str | None:
        """The filter's pattern, as `emdm.demosaic` takes it."""
        return self.metadata.pattern.letters if self.metadata.pattern else None

    @property
    def black(self) -> float:
        """The mean black level."""
        assert self.metadata.black is not None
        parts = self.metadata.black, self.black_by_row, self.black_by_column
        return sum(float(part.mean()) for part in parts if part is not None)

    @property
    def white(self) -> float:
        assert self.metadata.white is not None
        return self.metadata.white

    @property
    def spans(self) -> tuple[float, ...]:
        """Each plane's range: white, less the largest black of any of its sites."""
        import numpy as np

        black = self.metadata.black
        assert black is not None
        for axis, offsets in enumerate((self.black_by_row, self.black_by_column)):
            if offsets is not None:
                period = black.shape[axis]
                most = [offsets[phase::period].max(initial=-np.inf) for phase in range(period)]
                black = black + np.reshape(most, (1, -1, 1) if axis else (-1, 1, 1))
        return tuple(np.resize(self.white - black.max(axis=(0, 1)), np.atleast_3d(self.pixels).shape[2]).tolist())

    def warned(self, *warnings: str) -> Capture:
        return replace(self, metadata=replace(self.metadata, warnings=(*self.metadata.warnings, *warnings)))


# What every reader gives: all that the header says, and the means to go on to the pixels.
Opened = tuple[Metadata, Callable[[], Capture]]
