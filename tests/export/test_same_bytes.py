"""What the manual promises of files and pipes."""

import re
from pathlib import Path

from tests.batch.conftest import _work_in_an_empty_folder, convert, raw  # noqa: F401


def test_only_the_stamp_depends_on_where_the_output_goes(raw, convert):  # noqa: F811
    raw("a.dng")
    piped = convert("a.dng", "-o", "-", json_lines=False).stdout_bytes
    convert("a.dng", "-o", "here.tif"), convert("a.dng", "-o", "out/there.tif")
    assert piped == Path("here.tif").read_bytes()
    assert len({re.sub(rb"emdm2:[\w:-]+", b"", data) for data in (piped, Path("out/there.tif").read_bytes())}) == 1
