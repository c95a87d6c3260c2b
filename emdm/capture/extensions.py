"""Which file names hold what. All are in lower case, with the dot."""

import os

_RAW = (
    "3fr arq arw bay cap cr2 cr3 crw cs1 dc2 dcr dcs dng drf erf fff iiq k25 kc2 kdc mdc mef mos mrw nef nrw orf ori "
    "pef ptx pxn raf raw rdc rw2 rwl sr2 srf srw sti x3f"
)
RAW_EXTENSIONS = frozenset(f".{name}" for name in _RAW.split())
FITS_EXTENSIONS = frozenset(f".{name}{packed}" for name in ("fits", "fit", "fts") for packed in ("", ".gz", ".fz"))

# Files with no header at all. Leica and Panasonic also call their RAW files `.raw`.
HEADERLESS_EXTENSIONS = frozenset({".raw", ".bin", ".bayer"})

# Mosaics that cannot state their pattern.
BARE_EXTENSIONS = frozenset({".pgm", ".png", ".tif", ".tiff", ".npy"}) | HEADERLESS_EXTENSIONS


def extension_of(path: str | os.PathLike[str]) -> str:
    """With both of its parts for a compressed FITS file, such as ".fits.gz"."""
    rest, last = os.path.splitext(os.fspath(path).lower())  # noqa: PTH122 (a scan calls this for every name)
    both = os.path.splitext(rest)[1] + last  # noqa: PTH122
    return both if both in FITS_EXTENSIONS else last
