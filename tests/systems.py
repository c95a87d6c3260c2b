"""Marks for tests of what only one kind of system has."""

import sys
import tempfile
from pathlib import Path

import pytest

WINDOWS = sys.platform == "win32"


def _has_links():
    with tempfile.TemporaryDirectory() as folder:
        try:
            (link := Path(folder, "link")).symlink_to(folder, target_is_directory=True)
        except OSError:
            return False
        return link.is_symlink()  # Wine says yes, and makes none


posix_only = pytest.mark.skipif(WINDOWS, reason="Windows has no such thing")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has such a thing")
windows_only = pytest.mark.skipif(not WINDOWS, reason="only Windows has such a thing; see scripts/test-windows")
needs_links = pytest.mark.skipif(not _has_links(), reason="symbolic links cannot be made here")
