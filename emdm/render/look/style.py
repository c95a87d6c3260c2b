"""How the scene's light becomes a photograph: the same few operations for `standard` and for a camera's own look."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.profile import Profile
from emdm.color.spaces import COLOR_SPACES, D50, SRGB, conversion
from emdm.graph import Floats, Notes
from emdm.render.local.gain_table import table_grid
from emdm.render.local.grid import GainGrid
from emdm.render.look import hues, tone
from emdm.render.look.gamut import fade_to_white, into_gamut, mix
from emdm.render.look.grade import Grade
from emdm.render.look.per_hue import correct_hues

_TO_PROPHOTO = conversion(SRGB, COLOR_SPACES["prophoto"])
_FROM_PROPHOTO = np.linalg.inv(_TO_PROPHOTO)


@dataclass(frozen=True)
class Style:
    """Its curve works on sRGB's primaries, as a camera's does, so a picture looks the same in every colour space.

    Colours outside sRGB have negative channels there, and are kept for an output that can hold them.
    """

    gain: float  # the exposure
    matrix: NDArray  # from white-balanced camera colours to linear sRGB
    table: Floats | None  # see `hues`
    curve: NDArray  # see `tone`
    hue_shifts: NDArray | None = None  # see `correct_hues`
    twist: float = 0.0  # see `tone.apply_curve`
    headroom: float = 0.0  # the stops that a shoulder has added to the curve
    toning: NDArray | None = None  # of black and white: how far each channel's midtones are raised, as for sepia

    @classmethod
    def standard(cls, metadata: Metadata) -> Style:
        """It rests on what the file states, and never on what the picture shows."""
        # Cameras that state no baseline lie on both sides of 0: old ones up to a stop below, new ones a little above.
        profile, gain = metadata.profile or Profile(), 2 ** (metadata.baseline_exposure or 0.0)
        curve = tone.standard_curve() if profile.tone_curve is None else tone.curve_through(profile.tone_curve)
        choices = profile.forward_matrix, metadata.camera_to_xyz, SRGB.to_xyz(D50)
        to_xyz = next(matrix for matrix in choices if matrix is not None)
        return cls(gain, np.linalg.solve(SRGB.to_xyz(D50), to_xyz), hues.hue_table(profile, gain), curve)

    def apply(self, rgb: Floats, output: NDArray) -> None:
        """Render camera colours (3, pixels) in place. `output` is the matrix from sRGB to the primaries wanted."""
        if self.table is None:
            mix(rgb, self.gain * self.matrix)
        else:
            mix(rgb, self.gain * _TO_PROPHOTO @ self.matrix)
            hues.shift_hues(rgb, self.table)
            mix(rgb, _FROM_PROPHOTO)
        if self.hue_shifts is not None:
            correct_hues(rgb, self.hue_shifts)
        fading = tone.apply_curve(rgb, self.curve, self.twist, self.headroom)
        if self.toning is not None:
            root = np.sqrt(rgb.clip(0))
            rgb[:] = (root * (1 + self.toning[:, None].astype(np.float32) * (1 - root))) ** 2
            fading[:] = 1
        mix(rgb, output)
        into_gamut(rgb)
        fade_to_white(rgb, fading, output)

    def rendered(self, colors: NDArray, output: NDArray | None = None) -> Floats:
        """A rendered copy, by default in sRGB."""
        self.apply(rgb := np.array(colors, np.float32, order="C"), np.eye(3) if output is None else output)
        return rgb


@dataclass(frozen=True)
class Look:
    style: Style
    portable: Style  # the best without the local gains that were fitted to this picture: for another to borrow
    grids: tuple[GainGrid, ...] = ()  # local gains, which come first
    grade: Grade | None = None  # it comes last
    # What only a look that is fitted to a preview has:
    peak: float | None = None  # the brightest level that matters in that picture
    corners: float = 1.0  # by how much the camera's cure for vignetting brightened the picture as a whole
    balance: NDArray | None = None  # the camera's white balance, if only the preview tells it
    notes: Notes = ()

    @classmethod
    def standard(cls, metadata: Metadata) -> Look:
        style = Style.standard(metadata)
        if not (table := metadata.profile and metadata.profile.gain_table):
            return cls(style, style)
        return cls(style, style, (table_grid(table, metadata.shape, _TO_PROPHOTO @ style.matrix, style.gain),))
