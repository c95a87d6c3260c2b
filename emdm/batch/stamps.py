"""What an output says of where it came from, and what follows from that for the file under an output's name."""

from __future__ import annotations

import os
import re
import stat
from contextlib import suppress
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

from xxhash import xxh3_64, xxh3_64_hexdigest

from emdm.capture.extensions import HEADERLESS_EXTENSIONS, RAW_EXTENSIONS
from emdm.config.recipe import Recipe
from emdm.errors import OutputError
from emdm.export import is_unedited, read_stamp

_DIGITS = 10
_TEXT = re.compile(r"\.".join([f"([0-9a-f]{{{_DIGITS}}})"] * 4))
_END = 1 << 16  # bytes


@dataclass(frozen=True)
class Stamp:
    """Four digests, which show nobody's file names."""

    origin: str  # the way from the output to its source: whose output this is
    state: str  # the source's size, time and two ends: if they are unchanged, it need not be read
    content: str  # the source's name and every byte, for when it was touched, copied or moved
    settings: str

    @classmethod
    def of(cls, output: Path) -> Stamp | None:
        match = _TEXT.fullmatch(read_stamp(output) or "")
        return cls(*match.groups()) if match else None

    def __str__(self) -> str:
        return ".".join(astuple(self))

    def has_source(self, source: Path) -> bool:
        """Whether that file has the name and the bytes that the output was made from."""
        with suppress(OSError):
            return self.state == state_digest(source) or self.content == content_digest(source)
        return False


def origin_digest(source: Path, folder: Path) -> str:
    """Both paths are free of links. The way between them survives moving the two together."""
    return _digest(os.fsencode(os.path.relpath(source, folder)))


def state_digest(source: Path) -> str:
    """The two ends hold the metadata, which tools edit in place and then put the file's time back."""
    status = _regular(source)
    with source.open("rb", buffering=0) as file:
        ends = file.read(_END) + os.pread(file.fileno(), _END, max(status.st_size - _END, _END))
    return _digest(b"%s/%d/%d/%s" % (os.fsencode(source.name), status.st_size, status.st_mtime_ns, ends))


def content_digest(source: Path) -> str:
    _regular(source)
    digest = xxh3_64(os.fsencode(source.name) + b"/")
    with source.open("rb", buffering=0) as file:
        while piece := file.read(1 << 18):
            digest.update(piece)
    return digest.hexdigest()[:_DIGITS]


def settings_digest(recipe: Recipe, source: Path) -> str:
    """Of all that shapes the picture. Defaults are left out, so that a new option makes no old output stale."""
    settings = replace(recipe.settings, model=recipe.model.fingerprint)
    if source.suffix.lower() in RAW_EXTENSIONS - HEADERLESS_EXTENSIONS:  # a bare mosaic's defaults depend on the file
        settings = replace(
            settings, bits=recipe.encoding.bits(settings.bits), color_space=settings.color_space or "srgb"
        )
    chosen = sorted(
        f"{field.name}={value}"
        for part in (settings, recipe.overrides, recipe.encoding)
        for field in fields(part)
        if (value := getattr(part, field.name)) != field.default and field.name != "max_megapixels"
    )
    return _digest(" ".join(chosen).encode())


def own_stamp(output: Path, *, thorough: bool) -> Stamp | None:
    """The stamp of our unedited file under that name, or None if the name is free. Any other file is an OutputError."""
    try:
        status = output.lstat()
    except OSError:
        return None
    if (stamp := Stamp.of(output)) is None:
        raise OutputError("this file is not emdm's, so it stays; move it, or replace it with --force", output)
    # Publishing a file changes its ctime alone. If the two times agree, the last thing to happen to it was a write.
    if not is_unedited(output, thorough=thorough or status.st_mtime_ns == status.st_ctime_ns):
        raise OutputError("this file was edited since emdm wrote it, so it stays; replace it with --force", output)
    return stamp


def _regular(path: Path) -> os.stat_result:
    if not stat.S_ISREG((status := path.stat()).st_mode):
        raise OSError("not a regular file")  # opening a named pipe would wait for ever
    return status


def _digest(data: bytes) -> str:
    return xxh3_64_hexdigest(data)[:_DIGITS]
