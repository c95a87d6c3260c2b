"""From the names that the user gave to the files that are meant."""

import os
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from emdm.batch.job import STANDARD_INPUT, Input
from emdm.capture.extensions import BARE_EXTENSIONS, FITS_EXTENSIONS, RAW_EXTENSIONS, extension_of
from emdm.config.policy import Policy
from emdm.errors import InputError, UsageError
from emdm.export import format_of
from emdm.formats.stamp import is_output
from emdm.system import host
from emdm.system.files import as_stored, real_path
from emdm.system.originals import Originals

# Folders of deleted files, old versions and thumbnails. Those whose names start with a dot need no place here.
CLUTTER = (
    *("#recycle", "#snapshot", "@eaDir", "@sharesnap", "@tmp"),  # Synology
    *("@Recycle", "@Recently-Snapshot", "@__thumb", "@Transcode", "~snapshot", "@GMT-*"),  # QNAP, NetApp, Samba
    *("$RECYCLE.BIN", "RECYCLER", "System Volume Information", "FOUND.[0-9][0-9][0-9]"),  # Windows
    *("__MACOSX", "Network Trash Folder", "Temporary Items", "lost+found", "*.lrdata"),  # macOS, Linux, Lightroom
)


def find_inputs(names: Iterable[str], policy: Policy, spool: str | None = None) -> list[Input]:
    """Each file that is named, and each folder's RAW and FITS files; bare mosaics too, given a pattern."""
    recursive, excluded = bool(policy.get("recursive")), policy.recipe().exclude
    extensions = RAW_EXTENSIONS | FITS_EXTENSIONS | (BARE_EXTENSIONS if policy.get("pattern") else frozenset())
    frames = Originals(file for asset in policy.named("dark", "flat") for file in asset.files)

    def is_wanted(path: Path) -> bool:
        return extension_of(path) in extensions and not (frames.include(path) or (format_of(path) and is_output(path)))

    found: dict[Path, Input] = {}
    for name in names:
        if not name:
            raise UsageError("an input's name is empty; is a shell variable not set?")
        if name == STANDARD_INPUT:
            sources: Iterable[Input] = [Input(name, spool=spool)]
        elif is_folder(path := host.reachable(name)):
            sources = _scan(name, is_wanted, excluded, recursive)
        else:
            sources = [Input(as_stored(path))]
        for source in sources:
            found.setdefault(source.entry, source)
    return list(found.values())


def is_folder(name: str | Path) -> bool:
    return os.path.isdir(name)  # noqa: PTH112 (a Path takes "" for ".", and raises where it may not look)


def is_excluded(source: Input, globs: Sequence[str]) -> bool:
    """For a file that was named, or by a rule, which no scan can know of."""
    below = Path(source.subfolder, Path(source.path).name)
    return bool(globs) and any(_matches(path, globs) for path in (below, *below.parents[:-1]))


def folded(name: str) -> str:
    """Memory cards, macOS and network shares take names that differ in case or in accents' encoding for one."""
    return unicodedata.normalize("NFC", name).casefold()


def _matches(below: Path, globs: Sequence[str]) -> bool:
    """Whether a glob fits the last name of a path below an input folder, or all of it, or is that very text."""
    texts = {folded(below.name), folded(below.as_posix())} if globs else set()
    patterns = (folded(glob).replace(os.sep, "/").removeprefix("./").strip("/") for glob in globs)
    return any(text == glob or fnmatchcase(text, glob) for glob in patterns for text in texts)


def _scan(root: str, is_wanted: Callable[[Path], bool], excluded: Sequence[str], recursive: bool) -> Iterator[Input]:
    """Links to folders are followed last, so that a folder that is reached twice goes by its real name."""
    waiting, seen = deque([Path()]), set()
    while waiting:
        subfolder = waiting.popleft()
        folder = Path(host.reachable(str(Path(root, subfolder))))
        if (real := real_path(folder)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                names = sorted(entry.name for entry in listing if not host.is_hidden(entry))
        except OSError as error:
            yield Input(str(folder), error=InputError(f"cannot list this folder: {error.strerror}", folder))
            continue
        inner = []
        for name in names:
            path, below = Path(host.reachable(str(folder / name))), subfolder / name
            if _matches(below, excluded):
                continue
            if not is_folder(path):
                if is_wanted(path):
                    yield Input(str(path), subfolder.as_posix())
            elif recursive and not _matches(Path(name), CLUTTER):
                if (target := real_path(path)) == real / name:  # neither a link nor a junction
                    inner.append(below)
                elif not real.is_relative_to(target):  # a link upward would lead out of the root
                    waiting.append(below)
        waiting.extendleft(reversed(inner))
