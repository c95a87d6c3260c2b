"""`--lens auto`: the distortion and vignetting that the file or Lensfun states, checked against the preview.

Where the camera corrected its preview, and that disagrees with what is stated or nothing is, the preview is followed.
An uncorrected one says nothing. One that cannot be measured changes nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from emdm.capture import Capture, Metadata
from emdm.capture.lens import LensProfile, Radial, Vignette, Warp
from emdm.graph import Caution, Measured, Window
from emdm.optics.lens.choice import APPLIED, Choice
from emdm.optics.lens.geometry import Geometry, corner_radius, lattice, radial_warp
from emdm.optics.lens.registration import Registration, register
from emdm.optics.lens.regression import Estimate
from emdm.optics.lens.vignetting import measure_gain
from emdm.preview import Shown
from emdm.settings import Settings

_SURE = 3.5  # standard errors
# In shares of the half diagonal: the least distortion that counts, and by how much a stated one may be out.
_UNSEEN, _CLOSE, _CLOSE_FOR_OPCODES = 0.0005, 0.001, 0.005
_EVEN, _ALIKE, _VAGUE = 0.15, 0.1, 0.2  # in stops: the same two for vignetting, and the largest standard error
_MOST_GAIN = 16.0  # a corner that needs more holds mostly noise
_SCALES = 0.005, 0.85  # a preview's scale is followed if it differs by the first, unless it is a zoom of the second
_COMPENSATING = "sony", "panasonic"  # makers whose cameras brighten the samples, unless they are told not to
_TITLES = {"file": "the camera's own figures", "opcodes": "the file's warp", "preview": "measuring the preview"}


class Source(NamedTuple):
    table: Radial
    origin: str  # as in `Choice`

    @property
    def title(self) -> str:
        return _TITLES.get(self.origin, f"Lensfun's profile of the {self.origin}")


def completed(choice: Choice, capture: Capture, settings: Settings, preview: Shown | None) -> Choice:
    """The choice of the file's opcodes, with all else that is known of the lens."""
    metadata, named = capture.metadata, bool(settings.lens_profile)
    done = {kind for kind, mark in APPLIED.items() if str(metadata.xmp.get(mark)).lower() == "true"}
    if settings.flat or capture.gain_maps or choice.brightens:
        done.add(Vignette)
    registration = register(capture, preview) if len(done) < 2 else "it is not needed"
    capped = _compensated(metadata)
    stated = _stated(metadata, settings, needs_gain=not capped and Vignette not in done)
    distortion, vignetting = stated.value
    framed = settings.crop in ("camera", "sidecar") and not settings.for_editor
    visible = Window(*(framed and metadata.camera_crop) or metadata.window)
    notes, used = list[str](), dict[type, Source]()

    if Warp not in done:
        own = _of_opcodes(choice.geometry, metadata)
        found = _distortion((named and distortion) or own or distortion, registration, visible, metadata, named)
        notes += found.notes
        if found.value and found.value is not own:
            if geometry := _straightened(choice.geometry, found.value, registration, visible, metadata, bool(own)):
                choice, used[Warp] = replace(choice, geometry=geometry), found.value
            else:
                notes = [Caution(f"the distortion by {found.value.title} is more than a lens can have, and is left")]
    if Vignette not in done:
        reach = float(corner_radius(metadata, *choice.geometry.recorded(*lattice(visible))).max())
        shown = (
            measure_gain(metadata, preview, registration)
            if preview and isinstance(registration, Registration)
            else None
        )
        gain = _vignetting(vignetting, shown, reach, capped, named)
        notes += gain.notes
        if gain.value:
            choice, used[Vignette] = replace(choice, vignetting=gain.value.table), gain.value

    if not (used or metadata.lens_opcodes or preview or any(stated.value)):
        notes = []  # the reason why there is no profile says it all
    lack = "no lens profile" if used else "no lens correction"
    why_not = [note if isinstance(note, Caution) else f"{lack}: {note}" for note in stated.notes]
    origins = [source.origin for source in used.values()] + ["file"] * bool(metadata.lens_opcodes)
    return replace(
        choice,
        marks=tuple(APPLIED[kind] for kind in used),
        origin=next(iter(origins + [source.origin for source in stated.value if source]), None),
        recorded=registration.recorded if isinstance(registration, Registration) else None,
        notes=(*why_not, *notes),
    )


def _compensated(metadata: Metadata) -> bool:
    """Whether the camera may have brightened the samples. It cannot have, if the lens does not talk to it."""
    if metadata.lens_profile.compensated is not None:
        return metadata.lens_profile.compensated and bool(
            metadata.lens.focal_length or metadata.lens_profile.vignetting
        )
    return (metadata.make or "").lower().startswith(_COMPENSATING) and bool(metadata.lens.focal_length)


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


def _distortion(
    stated: Source | None, preview: Registration | str, visible: Window, metadata: Metadata, named: bool
) -> Measured[Source | None]:
    def told(source: Source | None, verdict: str) -> Measured[Source | None]:
        what = f"distortion corrected by {source.title}" if source else "distortion not corrected"
        return Measured(source, (f"{what}; {verdict}",))

    if isinstance(preview, str):
        return told(stated, f"{'unchecked' if stated else 'it cannot be measured'}, because {preview}")
    reach = float(corner_radius(metadata, *lattice(visible)).max())
    bend, errors = preview.departure(None, reach)
    if not (np.abs(bend) > _UNSEEN + _SURE * errors).any():
        return told(stated, "the preview shows no correction")
    measured, most = Source(preview.distortion(), "preview"), np.abs(bend).max()
    known = errors.max() < max(_CLOSE, 0.05 * most) and preview.scale(None) > _SCALES[1]
    if not stated:
        return (
            told(measured, f"that is sure to {errors.max():.2%} of the half diagonal")
            if known
            else told(None, "the preview has a correction, but too little detail in its corners to measure it")
        )
    misses, errors = preview.departure(stated.table, reach)
    miss = np.abs(misses)[errors <= max(errors.min(), _CLOSE)].max()
    if not (np.abs(misses) > (_CLOSE_FOR_OPCODES if stated.origin == "opcodes" else _CLOSE) + _SURE * errors).any():
        return told(stated, f"that agrees with the preview within {miss:.2%} of the half diagonal")
    if named or (not known and np.abs(misses).max() < most / 2):
        return told(stated, f"that is {miss:.2%} of the half diagonal from the preview")
    return told(measured if known else None, f"by {stated.title} it would be {miss:.2%} of the half diagonal out")


def _straightened(
    geometry: Geometry, source: Source, preview: Registration | str, visible: Window, metadata: Metadata, instead: bool
) -> Geometry | None:
    """With that distortion after the file's opcodes, or `instead` of their warps. It takes the camera's own framing."""
    whole, table = Window(*metadata.window), source.table
    kept = [op for op in geometry.opcodes if not (instead and isinstance(op, Warp))]
    margins = Window.at(0, 0, *metadata.shape) if metadata.lens_opcodes else None

    def filling(crop: Window, zoom: float) -> Geometry | None:
        warp = radial_warp(table, whole, zoom)
        return Geometry([*kept, warp], metadata.pixel_aspect).filling(crop, margins, zoom, whole)

    if source.origin == "preview":
        return filling(visible, 1.0)
    fitted = filling(whole, max(table.radii[-1], 1.0))
    if fitted and isinstance(preview, Registration):
        misses, errors = preview.departure(table)
        if (np.abs(misses) < _CLOSE + _SURE * errors).all() and abs(preview.departure(None)[0]).max() > _CLOSE:
            ratio = preview.scale(table) / fitted.zoom
            if abs(ratio - 1) > _SCALES[0] and ratio > _SCALES[1]:
                return filling(visible, preview.scale(table)) or fitted
    return fitted


def _vignetting(
    stated: Source | None, shown: Estimate | None, reach: float, capped: bool, named: bool
) -> Measured[Source | None]:
    """Only as far as `reach`: a lens that counts on being straightened may leave the sensor's corners black."""
    r = np.linspace(0, reach, 65)

    def told(source: Source | None, verdict: str) -> Measured[Source | None]:
        if not source:
            return Measured(None, (f"vignetting not corrected; {verdict}",))
        gains = np.interp(r**2, np.square(source.table.radii), source.table.values)
        gains = np.fmax.accumulate(gains).clip(1, _MOST_GAIN)  # a polynomial may turn back, or pass through a pole
        what = f"vignetting of {np.log2(gains[-1]):.1f} stops corrected by {source.title}"
        return Measured(source._replace(table=Radial.of(r, np.nan_to_num(gains, nan=1))), (f"{what}; {verdict}",))

    stops, errors = shown.of(r[:, None] ** (2, 4, 6)) if shown else (0 * r, r + np.inf)
    verdict = "the preview shows no correction" if errors[-1] < _VAGUE else "no preview can tell"
    if errors[-1] < _VAGUE and (stops > _EVEN + _SURE * errors).any():
        measured = Source(Radial.of(r, 2**stops), "preview")
        if not stated or capped:
            return told(measured, f"that is sure to {errors[-1]:.2f} stops")
        misses = np.abs(np.log2(np.interp(r, *stated.table).clip(1, _MOST_GAIN)) - stops)
        if (misses < _ALIKE + _SURE * errors).all():
            return told(stated, f"that agrees with the preview within {misses.max():.2f} stops")
        if not named:
            return told(measured, f"by {stated.title} it would be {misses.max():.1f} stops out")
        verdict = f"that is {misses.max():.1f} stops from the preview"
    if capped:
        return told(None, f"the camera may have done that in the samples, and {verdict}")
    return told(stated, verdict)
