"""How the scene's light becomes a photograph: the same few operations for `standard` and for a camera's own look."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.color import D50
from emdm.capture.profile import Profile
from emdm.render.look import hues, tone
from emdm.render.look.flavor import add_flavor
from emdm.render.look.gamut import PROPHOTO, SRGB, conversion, into_gamut, mix
from emdm.step import Floats

TYPICAL_BASELINE = 0.25  # stops, for a camera's file that states none


@dataclass(frozen=True)
class Style:
    """Its curve works on sRGB's primaries, as a camera's does, so a picture looks the same in every colour space.

    Colours outside sRGB have negative channels there, and are kept for an output that can hold them.
    """

    gain: float  # the exposure
    matrix: NDArray  # from white-balanced camera colours to linear sRGB, or to ProPhoto RGB if there are tables
    tables: tuple[Floats, Floats] | None  # see `hues`
    curve: NDArray  # see `tone`
    flavor: NDArray | None = None  # see `add_flavor`
    twist: float = 0.0  # see `tone.tone`
    corners: float = 1.0  # by how much the camera's cure for dark corners brightened the picture as a whole

    @classmethod
    def standard(cls, metadata: Metadata) -> Style:
        """It rests on what the file states, and never on what the picture shows."""
        profile, stops = metadata.profile or Profile(), metadata.baseline_exposure
        if stops is None:  # a profile's own curve was made for the exposure that its file states
            stops = 0.0 if metadata.bare or profile.tone_curve is not None else TYPICAL_BASELINE
        curve = tone.standard_curve() if profile.tone_curve is None else tone.curve_through(profile.tone_curve)
        choices = profile.forward_matrix, metadata.camera_to_xyz, SRGB.to_xyz(D50)
        to_xyz = next(matrix for matrix in choices if matrix is not None)
        tables = None
        if profile.hue_table or profile.look_table:
            tables = hues.prepared(profile.hue_table, 2**stops), hues.prepared(profile.look_table)
        matrix = np.linalg.solve((PROPHOTO if tables else SRGB).to_xyz(D50), to_xyz)
        return cls(2**stops, matrix, tables, curve)

    def apply(self, rgb: Floats, output: NDArray) -> None:
        """Render camera colours (3, pixels) in place. `output` is the matrix from sRGB to the primaries wanted."""
        if self.tables:
            mix(rgb, self.gain * self.matrix)
            hues.shift_hues(rgb, *self.tables)
        mix(rgb, _FROM_PROPHOTO if self.tables else self.gain * self.matrix)
        if self.flavor is not None:
            add_flavor(rgb, self.flavor)
        curved = np.empty_like(rgb)
        tone.look_up(rgb.reshape(-1), self.curve.astype(np.float32), curved.reshape(-1))
        tone.tone(rgb, curved, np.float32(self.twist), self._white)
        mix(rgb, output)
        into_gamut(rgb)

    @property
    def to_srgb(self) -> NDArray:
        """The matrix from the camera's colours, without the tables and the flavour."""
        return _FROM_PROPHOTO @ self.matrix if self.tables else self.matrix

    @cached_property
    def _white(self) -> np.float32:
        return np.float32(tone.reaching(self.curve, 0.98))


_FROM_PROPHOTO = conversion(PROPHOTO, SRGB)
