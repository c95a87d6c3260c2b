"""The container of every model file: an `.npz` of plain arrays and one JSON header, read without pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from emdm.cfa import FAMILIES
from emdm.errors import ModelError

FORMAT = 3  # the newest. 2 added networks, and 3 the noise rounds' levels and the denoising of RGB
LARGEST = 64 << 20  # bytes, unpacked; the largest possible model is a fifth of this


class DamagedError(ValueError):
    """The file's content is not what its format says. `emdm.demosaicing.models.load` adds the file's name."""


@dataclass(frozen=True)
class Archive:
    kind: str  # which class reads the arrays: "forest" or "paper"
    family: str
    record: dict[str, Any]  # how the model was trained
    arrays: Mapping[str, NDArray]
    format: int = 1  # the oldest that holds these arrays, so that older releases open what they can

    def array(self, name: str, dtype: DTypeLike, shape: tuple[int | None, ...]) -> NDArray:
        """One finite array of that type and shape, where None stands for any length."""
        array = self.arrays.get(name)
        if array is None:
            raise DamagedError(f"it lacks {name}")
        fits = array.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, array.shape, strict=True))
        if array.dtype != dtype or not fits or not np.isfinite(array).all():
            raise DamagedError(f"{name} has the wrong type, shape or values")
        return np.array(array, order="C")

    def to_bytes(self) -> bytes:
        header = {"format": self.format, "kind": self.kind, "family": self.family, "record": self.record}
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **self.arrays}
        file = io.BytesIO()
        np.savez_compressed(file, allow_pickle=False, **arrays)
        return file.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Archive":
        with path.open("rb") as file:
            try:
                if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > LARGEST:
                    raise DamagedError("it is far too large")
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as npz:
                    arrays = {name: np.asarray(npz[name]) for name in npz.files}
                header = json.loads(arrays.pop("header").tobytes())
                if header["format"] > FORMAT:
                    raise ModelError(f"this model has format {header['format']}, from a newer emdm; upgrade emdm", path)
                if header["family"] not in FAMILIES:
                    raise DamagedError("its filter family is unknown")
                return cls(str(header["kind"]), header["family"], dict(header["record"]), arrays, header["format"])
            except DamagedError:
                raise
            except _UNREADABLE:
                raise DamagedError("it is cut short, changed or of another kind") from None


# What zipfile, zlib, NumPy and json raise on damaged bytes.
_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(ValueError, KeyError, TypeError, SyntaxError, TokenError),
)
