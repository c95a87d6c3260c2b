"""Which corrections a picture gets. Each is made once: not if a flat frame, a gain map or another program has."""

from collections.abc import Sequence
from dataclasses import replace

from emdm.capture import Metadata
from emdm.capture.lens import LensOpcode, Vignette, Warp, WarpPlane
from emdm.graph import Shot

# Adobe's marks, which tell an editor to leave its own profile off.
_APPLIED = {Warp: "aux:DistortionCorrectionAlreadyApplied", Vignette: "aux:VignetteCorrectionAlreadyApplied"}


def chosen(shot: Shot) -> list[LensOpcode]:
    mode, metadata = shot.settings.lens, shot.metadata
    stated = [op for op in metadata.lens_opcodes if not (shot.settings.flat and isinstance(op, Vignette))]
    wanted: list[LensOpcode] = [op for op in stated if mode == "auto" or (mode == "required" and not op.optional)]
    shot.notes += [f"applied the file's {op.name}" for op in wanted]
    shot.unapplied = tuple(op for op in stated if op not in wanted)
    for op in () if shot.settings.for_editor else shot.unapplied:
        if op.optional:
            shot.notes.append(f"the file's optional {op.name} is not applied; --lens auto would")
        else:
            shot.warnings.append(f"the file needs its {op.name}, which --lens none leaves out")
    for op in shot.unapplied if shot.settings.for_editor else ():
        if not all(side.start <= at + 0.5 <= side.stop for at, side in zip(op.origin, metadata.window, strict=True)):
            shot.warnings.append(f"its {op.name} is centred outside the crop, so a DNG cannot pass it on")
    return wanted + _further(shot) if mode == "auto" else wanted


def _further(shot: Shot) -> list[LensOpcode]:
    """Beyond the opcodes: the distortion that the camera noted, and for a file with no opcodes Lensfun's profile."""
    metadata, found = shot.metadata, dict[type, tuple[LensOpcode, str]]()
    if not metadata.lens_opcodes:
        from emdm.optics.lens.profile import find_profile

        if not isinstance(profile := find_profile(metadata), str):
            found = {type(op): (op, f"Lensfun's profile of the {profile.name}") for op in profile.opcodes}
        elif not metadata.lens.distortion:
            shot.notes.append(f"no lens correction: {profile}")
    if metadata.lens.distortion and not _straightens(metadata.lens_opcodes):
        found[Warp] = _noted(metadata, metadata.lens.distortion), "the camera's own figures"
    if shot.settings.flat or shot.capture.gain_maps:
        found.pop(Vignette, None)
    found = {kind: entry for kind, entry in found.items() if str(metadata.xmp.get(_APPLIED[kind])).lower() != "true"}
    shot.notes += [f"{op.name} corrected by {origin}" for op, origin in found.values()]
    if shot.settings.for_editor:
        marked = replace(metadata, xmp=metadata.xmp | {_APPLIED[kind]: "True" for kind in found})
        shot.capture = replace(shot.capture, metadata=marked)
    return [op for op, _ in found.values()]


def _straightens(opcodes: Sequence[LensOpcode]) -> bool:
    """A warp that leaves green alone is there for the aberration only."""
    return any(isinstance(op, Warp) and any(op.planes[len(op.planes) // 2].radial[1:]) for op in opcodes)


def _noted(metadata: Metadata, even_terms: Sequence[float]) -> Warp:
    (rows, columns), radial = metadata.window, tuple(x for term in even_terms for x in (term, 0.0))
    frame = rows.start, columns.start, rows.stop, columns.stop
    return Warp("distortion", 3, True, (), frame, (0.5, 0.5), (WarpPlane(radial),))
