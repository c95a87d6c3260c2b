"""The parameters of a DNG's lens opcodes. Each reader raises ValueError or struct.error if they have the wrong form."""

import struct
from dataclasses import asdict, replace

from emdm.capture.lens import LensOpcode, Vignette, Warp, WarpPlane

_TERMS = {"WarpRectilinear": 6, "WarpRectilinear2": 19, "WarpFisheye": 4}  # numbers for each plane
NAMES = (*_TERMS, "FixVignetteRadial")
_MOST_PLANES = 4
_LARGEST_TERM = 1e12


def parse(opcode: LensOpcode, data: bytes, colors: int) -> Warp | Vignette:
    """That opcode, with its centre and its terms filled in."""
    if opcode.name == "FixVignetteRadial":
        *terms, across, down = _sane(struct.unpack(">7d", data))
        return Vignette(**_centered(opcode, down, across), terms=tuple(terms))
    (count,), size = struct.unpack_from(">I", data), _TERMS[opcode.name]
    if count not in (1, colors) and not colors == 1 <= count <= _MOST_PLANES:
        raise ValueError
    extended = opcode.name == "WarpRectilinear2"
    numbers = _sane(struct.unpack(f">4x{count * size + 2}d{'I' * extended}", data))
    across, down, *reciprocal = numbers[count * size :]
    planes = tuple(_plane(opcode.name, numbers[first : first + size]) for first in range(0, count * size, size))
    return Warp(
        **_centered(opcode, down, across),
        planes=planes[1:2] if count > colors else planes,  # a monochrome picture takes green's
        reciprocal=any(reciprocal),
        fisheye=opcode.name == "WarpFisheye",
    )


def appended(opcodes: list[Warp | Vignette], new: Warp | Vignette, *, adjacent: bool) -> list[Warp | Vignette]:
    """An optional WarpRectilinear2 may be followed by an older warp, for the readers that pass over it."""
    if adjacent and (last := opcodes[-1]).name == "WarpRectilinear2" and last.optional:  # noqa: SIM102
        if new.name in ("WarpRectilinear", "WarpFisheye") and len(last.records) == 1:
            return [*opcodes[:-1], replace(last, optional=new.optional, records=last.records + new.records)]
    return [*opcodes, new]


def _plane(name: str, numbers: tuple[float, ...]) -> WarpPlane:
    if name == "WarpRectilinear2":
        *radial, t0, t1, nearest, farthest = numbers
        if not 0 <= nearest < farthest <= 1:
            raise ValueError
        return WarpPlane(tuple(radial), (t0, t1), (nearest, farthest))
    k0, k1, k2, k3, *tangential = numbers
    even = k0, 0.0, k1, 0.0, k2, 0.0, k3
    return WarpPlane(even, (tangential[0], tangential[1])) if tangential else WarpPlane((0.0, *even))


def _centered(opcode: LensOpcode, down: float, across: float) -> dict:
    if not (0 <= down <= 1 and 0 <= across <= 1):
        raise ValueError
    return asdict(opcode) | {"center": (down, across)}


def _sane(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if not all(abs(number) < _LARGEST_TERM for number in numbers):
        raise ValueError
    return numbers
