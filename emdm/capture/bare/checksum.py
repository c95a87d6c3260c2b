"""The FITS standard's DATASUM and CHECKSUM: ones' complement sums of 32-bit words.

astropy only warns of a mismatch, and does not check a picture that is compressed by tiles.
"""

import re
from collections.abc import Callable

import numpy as np

from emdm.errors import InputError

Warn = Callable[[str], None]

_ALL_ONES = 2**32 - 1  # which is zero too


def verify(header: bytes, data: Callable[[], bytes], warn: Warn) -> None:
    """Of one header and its data, as they are stored. Programs often edit a header and leave its CHECKSUM behind."""
    cards = (re.match(rb"(DATASUM |CHECKSUM)= *'? *([^' /]+)", header[n : n + 80]) for n in range(0, len(header), 80))
    if not (stated := {card[1].strip(): card[2] for card in cards if card}):
        return
    found, has_datasum = _sum(data()), stated.get(b"DATASUM", b"").isdigit()
    whole = b"CHECKSUM" not in stated or (found + _sum(header)) % _ALL_ONES == 0
    if not (found == int(stated[b"DATASUM"]) % _ALL_ONES if has_datasum else whole):
        name = "DATASUM" if has_datasum else "CHECKSUM"
        raise InputError(
            f"it does not match its {name} checksum, so it is damaged; if it was edited on purpose, remove the cards "
            "DATASUM and CHECKSUM"
        )
    if not whole:
        warn("its FITS header was changed after its CHECKSUM was written; the samples are intact")


def _sum(data: bytes) -> int:
    words = np.frombuffer(data, ">u4", len(data) // 4)
    rest = data[words.nbytes :].ljust(4, b"\0")
    return (int(words.sum(dtype=np.uint64)) + int.from_bytes(rest, "big")) % _ALL_ONES
