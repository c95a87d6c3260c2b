"""Colour filter arrays: which colour each site of a sensor measures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from math import isqrt
from typing import TYPE_CHECKING

from emdm.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

COLORS = "RGB"
RED, GREEN, BLUE = range(3)

# One phase of each family. Every shift of it, and of its transpose, belongs to the family too.
FAMILIES = {
    "bayer": "RGGB",
    "quad": "RRGGRRGGGGBBGGBB",
    "xtrans": "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG",
}
FAMILY_NAMES = {"bayer": "Bayer", "quad": "quad Bayer", "xtrans": "X-Trans"}


@dataclass(frozen=True)
class Pattern:
    """The filter's repeating square, row by row, from the mosaic's top left site. Make one with `parse`."""

    letters: str

    @classmethod
    def parse(cls, text: str | Pattern) -> Pattern:
        pattern = cls(str(text).strip().upper())
        if pattern not in _families():
            raise UsageError(
                f"unknown pattern {str(text)!r}; give RGGB, BGGR, GRBG or GBRG, "
                "or the repeating square row by row: 16 letters for quad Bayer, 36 for X-Trans"
            )
        return pattern

    def __str__(self) -> str:
        return self.letters

    @property
    def period(self) -> int:
        return isqrt(len(self.letters))

    @property
    def family(self) -> str:
        """A key of FAMILIES. A model serves one family, at every phase."""
        return _families()[self]

    def color(self, row: int, column: int) -> str:
        return self.letters[row % self.period * self.period + column % self.period]

    def shifted(self, top: int, left: int) -> Pattern:
        """The pattern of a crop that starts at that site."""
        period = self.period
        rows = [self.letters[first : first + period] for first in range(0, period**2, period)]
        top, left = top % period, left % period
        return Pattern("".join(row[left:] + row[:left] for row in rows[top:] + rows[:top]))

    def transposed(self) -> Pattern:
        sites = range(self.period)
        return Pattern("".join(self.color(column, row) for row in sites for column in sites))

    def channels(self, shape: tuple[int, ...] | None = None) -> NDArray:
        """Each site's channel (0 red, 1 green, 2 blue) as uint8, for a mosaic of that shape or for one square."""
        import numpy as np  # the command line parses patterns, and must start without NumPy

        square = np.array([COLORS.index(letter) for letter in self.letters], np.uint8).reshape(self.period, -1)
        rows, columns = (shape or square.shape)[:2]
        return np.tile(square, (rows // self.period + 1, columns // self.period + 1))[:rows, :columns]

    def sample(self, picture: NDArray) -> NDArray:
        """The mosaic (rows, columns) that this filter makes of a picture (rows, columns, 3)."""
        import numpy as np

        return np.take_along_axis(picture, self.channels(picture.shape)[..., None], axis=2)[..., 0]


def phases(family: str) -> list[Pattern]:
    """Every pattern of a family."""
    return [pattern for pattern, name in _families().items() if name == family]


@cache
def _families() -> dict[Pattern, str]:
    return {
        base.shifted(top, left): family
        for family, letters in FAMILIES.items()
        for base in (Pattern(letters), Pattern(letters).transposed())
        for top in range(base.period)
        for left in range(base.period)
    }
