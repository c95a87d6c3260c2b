"""`--lens auto`: the distortion and vignetting that the file or Lensfun states, checked against the preview.

Where the camera corrected its preview, and that disagrees with what is stated or nothing is, the preview is followed.
An uncorrected one says nothing. One that cannot be measured changes nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.capture.lens import LensProfile, Radial, Vignette, Warp
from emdm.graph import Caution, Measured, Window
from emdm.optics.lens.choice import APPLIED, Choice
from emdm.optics.lens.geometry import Geometry, corner_radius, lattice, radial_warp
from emdm.optics.lens.registration import Registration, register
from emdm.optics.lens.vignetting import measure_gain
from emdm.preview import Shown
from emdm.settings import Settings

_SURE = 3.5  # standard errors
# In shares of the half diagonal: the least distortion that counts, and by how much a stated one may be out.
_UNSEEN, _CLOSE, _CLOSE_FOR_OPCODES = 0.0005, 0.001, 0.005
_EVEN, _ALIKE, _VAGUE = 0.25, 0.1, 0.2  # in stops: the same two for vignetting; the largest error in each stop
_MOST_GAIN = 16.0  # a corner that needs more holds mostly noise
_SCALES = 0.005, 0.17  # a preview's scale is followed if its logarithm differs by so much; more is a digital zoom
_COMPENSATING = "sony", "panasonic"  # makers whose cameras brighten the samples, unless they are told not to
_TITLES = {"file": "the camera's own figures", "opcodes": "the file's warp", "preview": "measuring the preview"}


class Source(NamedTuple):
    table: Radial
    origin: str  # as in `Choice`

    @property
    def title(self) -> str:
        return _TITLES.get(self.origin, f"Lensfun's profile of the {self.origin}")


class _Case(NamedTuple):
    metadata: Metadata
    preview: Shown | None
    registration: Registration | str  # or why there is none
    visible: Window  # the part of the picture that will be shown
    named: bool  # the user chose the profile, so the preview does not overrule it


def completed(choice: Choice, capture: Capture, settings: Settings, preview: Shown | None) -> Choice:
    """The choice of the file's opcodes, with all else that is known of the lens."""
    metadata = capture.metadata
    bent, dark = (str(metadata.xmp.get(APPLIED[kind])).lower() != "true" for kind in (Warp, Vignette))
    dark &= not (settings.flat or capture.gain_maps or choice.brightens)
    if not (bent or dark):
        return replace(choice, notes=("no lens correction: the file is marked as corrected",))
    stated = _stated(metadata, settings, needs_gain=dark and not _compensated(metadata))
    framed = settings.crop == "camera" or (settings.crop == "sidecar" and not metadata.sidecar_crop)
    framed &= not (settings.for_editor or settings.rotate % 90)  # those reach beyond the camera's crop
    visible = Window(*(framed and metadata.camera_crop) or metadata.window)
    case = _Case(metadata, preview, register(capture, preview), visible, bool(settings.lens_profile))

    distortion, vignetting = stated.value
    choice = _with_distortion(choice, distortion, case) if bent else choice
    choice = _with_vignetting(choice, vignetting, case) if dark else choice
    lack = "no lens profile" if choice.marks else "no lens correction"
    why_not = (note if isinstance(note, Caution) else f"{lack}: {note}" for note in stated.notes)
    known = "file" if metadata.lens_opcodes else next((source.origin for source in stated.value if source), None)
    return replace(
        choice,
        origin=choice.origin or known,
        recorded=case.registration.recorded if isinstance(case.registration, Registration) else None,
        notes=(*why_not, *(choice.notes if known or preview else ())),
    )


def _with_distortion(choice: Choice, stated: Source | None, case: _Case) -> Choice:
    own = _of_opcodes(choice.geometry, case.metadata)
    found = _distortion((case.named and stated) or own or stated, case)
    if not found.value or found.value is own:
        return replace(choice, notes=found.notes)
    if not (geometry := _straightened(choice.geometry, found.value, case, instead=bool(own))):
        return replace(choice, notes=(Caution(f"no lens bends as {found.value.title} would have it; it is left"),))
    return replace(choice, geometry=geometry, marks=(APPLIED[Warp],), origin=found.value.origin, notes=found.notes)


def _with_vignetting(choice: Choice, stated: Source | None, case: _Case) -> Choice:
    """Only what will be visible counts: a lens that relies on being straightened may leave the corners black."""
    reach = float(corner_radius(case.metadata, *choice.geometry.recorded(*lattice(case.visible))).max())
    found = _vignetting(stated, np.linspace(0, reach, 65), case)
    choice = replace(choice, notes=choice.notes + found.notes)
    if not found.value:
        return choice
    marks, origin = (*choice.marks, APPLIED[Vignette]), choice.origin or found.value.origin
    return replace(choice, vignetting=found.value.table, marks=marks, origin=origin)


def _compensated(metadata: Metadata) -> bool:
    """Whether the camera may have brightened the samples. It cannot have, if the lens does not talk to it."""
    own, by_default = metadata.lens_profile, (metadata.make or "").lower().startswith(_COMPENSATING)
    talks = bool(metadata.lens.focal_length or own.vignetting)
    return talks and (by_default if own.compensated is None else own.compensated)


def _stated(metadata: Metadata, settings: Settings, needs_gain: bool) -> Measured[tuple[Source | None, Source | None]]:
    """Distortion and vignetting: by the profile that the user names, by the file, or by Lensfun's own match."""
    own, r, name = metadata.lens_profile, np.linspace(0, 1, 33), settings.lens_profile
    notes: list[str] = [Caution("its lens data is damaged or of an unknown form, and is left out")] * own.damaged
    if metadata.lens.distortion:
        own = replace(own, distortion=Radial.of(r, polyval(r**2, metadata.lens.distortion)))
    profiles: list[tuple[LensProfile, str]] = [(own, "file")]
    if name or not (metadata.lens_opcodes or (own.distortion and (own.vignetting or not needs_gain))):
        from emdm.optics.lens.lensfun import find_profile

        if isinstance(match := find_profile(metadata, name, settings.lens_database), str):
            notes.append(Caution(f"--lens-profile is not applied: {match}") if name else match)
        else:
            profiles.insert(0 if name else 1, (match.profile, match.name))
    distortion = next((Source(p.distortion, origin) for p, origin in profiles if p.distortion), None)
    vignetting = next((Source(p.vignetting, origin) for p, origin in profiles if p.vignetting), None)
    return Measured((distortion, vignetting), tuple(notes))


def _of_opcodes(geometry: Geometry, metadata: Metadata) -> Source | None:
    """What a DNG's warps do to green, along the diagonals. None if they are there for the aberration only."""
    if not any(isinstance(op, Warp) and any(op.planes[len(op.planes) // 2].radial[1:]) for op in geometry.opcodes):
        return None
    corners, r = lattice(Window(*metadata.window), 0.5)[:, ::32, ::32].reshape(2, 4, 1), np.linspace(1e-3, 1, 33)
    middle = corners.mean(axis=1, keepdims=True)
    recorded = np.array(geometry.recorded(*middle + (corners - middle) * r))
    lengths = np.hypot(*recorded - recorded[..., :1].mean(axis=1, keepdims=True)) / np.hypot(*corners - middle)
    return Source(Radial.of(r, lengths.mean(axis=0) / r), "opcodes")


def _distortion(stated: Source | None, case: _Case) -> Measured[Source | None]:
    def told(source: Source | None, verdict: str) -> Measured[Source | None]:
        what = f"distortion corrected by {source.title}" if source else "distortion not corrected"
        return Measured(source, (f"{what}; {verdict}",))

    if isinstance(preview := case.registration, str):
        return told(stated, f"{'unchecked' if stated else 'it cannot be measured'}, because {preview}")
    reach = float(corner_radius(case.metadata, *lattice(case.visible)).max())
    covered = min(reach, preview.reach)
    bend, errors = preview.departure(None, covered)
    if not (np.abs(bend) > _UNSEEN + _SURE * errors).any():
        return told(stated, "the preview shows no correction")
    measured, most = Source(preview.distortion(), "preview"), np.abs(bend).max()
    error = preview.departure(None, reach)[1].max()  # with the corners that a cropped preview leaves out
    known = errors.max() < max(_CLOSE, 0.1 * most) and error < max(_CLOSE, most)
    if not stated and known:
        return told(measured, f"that is sure to {error:.2%} of the half diagonal")
    if not stated:
        return told(None, "the preview has a correction, but shows too little of the corners to measure it")
    misses, errors = preview.departure(stated.table, covered)
    miss = np.abs(misses)[errors <= max(errors.min(), _CLOSE)].max()
    if not (np.abs(misses) > (_CLOSE_FOR_OPCODES if stated.origin == "opcodes" else _CLOSE) + _SURE * errors).any():
        return told(stated, f"that agrees with the preview within {miss:.2%} of the half diagonal")
    if case.named or (not known and np.abs(misses).max() < most / 2):
        return told(stated, f"that is {miss:.2%} of the half diagonal from the preview")
    return told(measured if known else None, f"by {stated.title} it would be {miss:.2%} of the half diagonal out")


def _straightened(geometry: Geometry, source: Source, case: _Case, instead: bool) -> Geometry | None:
    """With that distortion after the file's opcodes, or `instead` of their warps. It takes the camera's own framing."""
    metadata, _, preview, visible, _ = case
    whole, table = Window(*metadata.window), source.table
    kept = [op for op in geometry.opcodes if not (instead and isinstance(op, Warp))]
    margins = Window.at(0, 0, *metadata.shape) if metadata.lens_opcodes else None

    def filling(crop: Window, zoom: float) -> Geometry | None:
        warp = radial_warp(table, whole, zoom)
        return Geometry([*kept, warp], metadata.pixel_aspect).filling(crop, margins, zoom, whole)

    fitted = filling(whole, max(table.radii[-1], 1.0))
    if not fitted or isinstance(preview, str):
        return fitted
    (misses, errors), (bend, _) = (preview.departure(x, preview.reach) for x in (table, None))
    framed = Window(*metadata.camera_crop or metadata.window)
    scale = preview.scale(table) / np.divide(framed.shape, whole.shape).max()
    alike = (np.abs(misses) < _CLOSE + _SURE * errors).all() and np.abs(bend).max() > _CLOSE
    apart = abs(np.log(scale / fitted.zoom))
    followed = (source.origin == "preview" or (alike and apart > _SCALES[0])) and apart < _SCALES[1]
    return (followed and filling(visible, scale)) or fitted


def _vignetting(stated: Source | None, r: NDArray, case: _Case) -> Measured[Source | None]:
    def told(source: Source | None, verdict: str) -> Measured[Source | None]:
        if not source:
            return Measured(None, (f"vignetting not corrected; {verdict}",))
        gains = np.interp(r**2, np.square(source.table.radii), source.table.values)
        gains = np.fmax.accumulate(gains).clip(1, _MOST_GAIN)  # a polynomial may turn back, or pass through a pole
        what = f"vignetting of {np.log2(gains[-1]):.1f} stops corrected by {source.title}"
        return Measured(source._replace(table=Radial.of(r, np.nan_to_num(gains, nan=1))), (f"{what}; {verdict}",))

    metadata, preview, registration, _, named = case
    clear = False
    if preview and isinstance(registration, Registration) and (shown := measure_gain(metadata, preview, registration)):
        stops, errors = shown.of(r[:, None] ** (2, 4, 6))
        clear = (errors < _VAGUE * np.maximum(stops, 1))[r <= registration.reach].all()
    verdict = "the preview shows no correction" if clear else "no preview can tell how much there is"
    if clear and (stops > np.maximum(_EVEN, _SURE * errors)).any():
        measured = Source(Radial.of(r, 2 ** (stops - np.maximum(errors - _VAGUE, 0))), "preview")  # less, if in doubt
        if not stated or _compensated(metadata):
            return told(measured, f"that is sure to {errors[-1]:.2f} stops")
        misses = np.abs(np.log2(np.interp(r, *stated.table).clip(1, _MOST_GAIN)) - stops)
        if (misses < _ALIKE + _SURE * errors).all():
            return told(stated, f"that agrees with the preview within {misses.max():.2f} stops")
        if not named:
            return told(measured, f"by {stated.title} it would be {misses.max():.1f} stops out")
        verdict = f"that is {misses.max():.1f} stops from the preview"
    if _compensated(metadata):
        return told(None, f"the camera may have done that in the samples, and {verdict}")
    return told(stated, verdict)
