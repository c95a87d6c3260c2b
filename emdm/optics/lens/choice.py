"""Which corrections a picture gets. Each is made once: not if a flat frame, a gain map or another program has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emdm.capture import Capture, Metadata
from emdm.capture.lens import LensOpcode, Vignette, Warp, WarpPlane
from emdm.graph import Caution, Measured, Notes

# Adobe's marks, which tell an editor to leave its own profile off.
_APPLIED = {Warp: "aux:DistortionCorrectionAlreadyApplied", Vignette: "aux:VignetteCorrectionAlreadyApplied"}


@dataclass(frozen=True)
class Choice:
    stated: tuple[LensOpcode, ...]  # of the file's opcodes, those that are applied
    unapplied: tuple[LensOpcode, ...]  # and the rest
    further: tuple[LensOpcode, ...]  # from elsewhere
    notes: Notes

    @property
    def opcodes(self) -> tuple[LensOpcode, ...]:
        return self.stated + self.further

    @property
    def left_out(self) -> Notes:
        """What to say of the unapplied ones, if no editor comes after."""
        return tuple(
            f"the file's optional {op.name} is not applied; --lens auto would"
            if op.optional
            else Caution(f"the file needs its {op.name}, which --lens none leaves out")
            for op in self.unapplied
        )


def choose(capture: Capture, mode: str, flat: bool) -> Choice:
    """`flat` says whether a flat frame has evened out the corners."""
    stated = [op for op in capture.metadata.lens_opcodes if not (flat and isinstance(op, Vignette))]
    wanted = tuple(op for op in stated if mode == "auto" or (mode == "required" and not op.optional))
    further = _further(capture.metadata, flat or bool(capture.gain_maps)) if mode == "auto" else Measured(())
    notes = (*(f"applied the file's {op.name}" for op in wanted), *further.notes)
    return Choice(wanted, tuple(op for op in stated if op not in wanted), further.value, notes)


def passed_on(metadata: Metadata, choice: Choice) -> Measured[Metadata]:
    """The source as an editor is to know it, with what was applied marked."""
    lost = (
        Caution(f"its {op.name} is centred outside the crop, so a DNG cannot pass it on")
        for op in choice.unapplied
        if not all(side.start <= at + 0.5 <= side.stop for at, side in zip(op.origin, metadata.window, strict=True))
    )
    marks = {_APPLIED[type(op)]: "True" for op in choice.further}
    return Measured(replace(metadata, xmp=metadata.xmp | marks), tuple(lost))


def _further(metadata: Metadata, evened: bool) -> Measured[tuple[LensOpcode, ...]]:
    """Beyond the opcodes: the distortion that the camera noted, and for a file with no opcodes Lensfun's profile."""
    found, notes = dict[type, tuple[LensOpcode, str]](), []
    if not metadata.lens_opcodes:
        from emdm.optics.lens.profile import find_profile

        if not isinstance(profile := find_profile(metadata), str):
            found = {type(op): (op, f"Lensfun's profile of the {profile.name}") for op in profile.opcodes}
        elif not metadata.lens.distortion:
            notes.append(f"no lens correction: {profile}")
    if metadata.lens.distortion and not _straightens(metadata.lens_opcodes):
        found[Warp] = _noted(metadata, metadata.lens.distortion), "the camera's own figures"
    if evened:
        found.pop(Vignette, None)
    found = {kind: entry for kind, entry in found.items() if str(metadata.xmp.get(_APPLIED[kind])).lower() != "true"}
    notes += [f"{op.name} corrected by {origin}" for op, origin in found.values()]
    return Measured(tuple(op for op, _ in found.values()), tuple(notes))


def _straightens(opcodes: Sequence[LensOpcode]) -> bool:
    """A warp that leaves green alone is there for the aberration only."""
    return any(isinstance(op, Warp) and any(op.planes[len(op.planes) // 2].radial[1:]) for op in opcodes)


def _noted(metadata: Metadata, even_terms: Sequence[float]) -> Warp:
    (rows, columns), radial = metadata.window, tuple(x for term in even_terms for x in (term, 0.0))
    frame = rows.start, columns.start, rows.stop, columns.stop
    return Warp("distortion", 3, True, (), frame, (0.5, 0.5), (WarpPlane(radial),))
