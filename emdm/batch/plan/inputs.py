"""From the names that the user gave to the files that are meant."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from emdm.batch.job import Input
from emdm.capture.extensions import BARE_EXTENSIONS, FITS_EXTENSIONS, RAW_EXTENSIONS
from emdm.config.policy import Policy
from emdm.errors import InputError, UsageError
from emdm.export import format_of, read_stamp


def find_inputs(names: Iterable[str], policy: Policy) -> list[Input]:
    """Each file that is named, and each folder's RAW and FITS files; bare mosaics too, given a pattern."""
    recursive, bare = bool(policy.get("recursive")), policy.get("pattern")
    extensions = RAW_EXTENSIONS | FITS_EXTENSIONS | (BARE_EXTENSIONS if bare else frozenset())
    found: dict[Path, Input] = {}
    for name in names:
        if not name:
            raise UsageError("an input's name is empty; is a shell variable not set?")
        for source in _scan(name, extensions, recursive) if is_folder(name) else [Input(name)]:
            found.setdefault(source.entry, source)
    return list(found.values())


def is_folder(name: str | Path) -> bool:
    return os.path.isdir(name)  # noqa: PTH112 (a Path takes "" for ".", and raises where it may not look)


def _scan(root: str, extensions: frozenset[str], recursive: bool) -> Iterator[Input]:
    """Links to folders are followed last, so that a folder that is reached twice goes by its real name."""
    waiting, seen = deque([Path()]), set()
    while waiting:
        subfolder = waiting.popleft()
        folder = Path(root, subfolder)
        if (real := Path(os.path.realpath(folder))) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                paths = sorted(folder / entry.name for entry in listing if not entry.name.startswith("."))
        except OSError as error:
            yield Input(str(folder), error=InputError(f"cannot list this folder: {error.strerror}", folder))
            continue
        inner = []
        for path in paths:
            if not is_folder(path):
                if path.suffix.lower() in extensions and not (format_of(path) and read_stamp(path)):
                    yield Input(str(path), str(subfolder))
            elif recursive and not path.is_symlink():
                inner.append(subfolder / path.name)
            elif recursive and not real.is_relative_to(path.resolve()):  # a link upward would lead out of the root
                waiting.append(subfolder / path.name)
        waiting.extendleft(reversed(inner))
