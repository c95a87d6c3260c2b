"""The MD5 digests of its samples that a DNG may carry. Most codings of samples cannot tell a flipped bit."""

from collections.abc import Iterable, Iterator
from hashlib import md5

import numpy as np
from numpy.typing import NDArray

from emdm.formats import Buffer, tiff
from emdm.formats.tiff import Directory, stored

_WHOLE, _TILED = 50972, 51111  # RawImageDigest and NewRawImageDigest
_SUBFILE_TYPE, _TRANSPARENCY_MASK, _JPEG_TABLES = 254, 4, 347
_LOSSY = 34892, *stored.JPEG_XL
_TILE = 256


def mismatches(first: Directory, raw: Directory, samples: NDArray | None) -> bool:
    """`samples` are as stored, or None if those are not at hand. What cannot be checked is taken on trust."""
    code = _TILED if _TILED in first else _WHOLE
    stated = first.tags([code]).get(code)
    if not stated or len(stated.value) != 16 or not any(stated.value):
        return False
    kinds = (tag.numbers for each in first.walk() for tag in each.tags([_SUBFILE_TYPE]).values())
    if (_TRANSPARENCY_MASK,) in kinds:
        return False  # the mask is digested too
    if raw.integer(tiff.COMPRESSION) in _LOSSY:  # decoders may differ, so this digest is of the coded tiles
        if tiff.TILES[0] not in raw:  # Adobe writes tiles. Tools that recode a file into strips leave its old digest
            return False
        pieces = (tiff.read_at(raw.file, *segment) for segment in raw.segments())
        tables = [_digest([raw.content(_JPEG_TABLES)])] if _JPEG_TABLES in raw else []
        return stated.value != _digest([*(_digest([piece]) for piece in pieces), *tables])
    if samples is None or samples.dtype != np.uint16 or raw.integer(tiff.BITS) <= 8:
        return False
    samples = np.atleast_3d(samples.astype("<u2", copy=False))
    return stated.value != _digest(_tile_digests(samples) if code == _TILED else (row.tobytes() for row in samples))


def _tile_digests(samples: NDArray) -> Iterator[bytes]:
    """Each tile is taken plane by plane."""
    for top in range(0, samples.shape[0], _TILE):
        for left in range(0, samples.shape[1], _TILE):
            yield _digest([np.moveaxis(samples[top : top + _TILE, left : left + _TILE], 2, 0).tobytes()])


def _digest(pieces: Iterable[Buffer]) -> bytes:
    digest = md5(usedforsecurity=False)
    for piece in pieces:
        digest.update(piece)
    return digest.digest()
