"""Where Lensfun's XML files lie. Planning asks, for the stamps, so this is light."""

from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

_UPDATES = "lensfun/updates/version_1"
_FOR_ALL_USERS = Path("/var/lib/lensfun-updates/version_1")


def updates() -> list[Path]:
    """What lensfun-update-data has fetched: for this user, or else for all."""
    folders = [user_data_path() / _UPDATES, _FOR_ALL_USERS]
    with suppress(RuntimeError):  # there may be no home
        folders.insert(1, Path.home() / ".local/share" / _UPDATES)  # where it writes on macOS too
    return next(filter(None, map(_xml_files, folders)), [])


def own_files(path: Path) -> list[Path]:
    """Those that --lens-database names."""
    return _xml_files(path) if path.is_dir() else [path]


def all_files(path: Path) -> list[Path]:
    return list(dict.fromkeys([*updates(), *own_files(path)]))


def _xml_files(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(file for file in folder.iterdir() if file.suffix.lower() == ".xml" and file.name[0] != ".")
    return []
