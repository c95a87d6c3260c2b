import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdm.capture import Overrides, read
from emdm.errors import InputError
from emdm.pipeline import develop
from emdm.settings import Settings
from tests.synthetic import (
    BARE_WRITERS,
    DOUBLE,
    RATIONAL,
    SHORT,
    SRATIONAL,
    UNDEFINED,
    expose,
    gain_map,
    harm,
    harms,
    opcode_list,
    scene,
    write_dng,
    write_raw,
)
from tests.systems import WINDOWS

pytestmark = pytest.mark.usefixtures("bilinear")

MOSAIC = expose(scene(24, 32))
EVERYTHING = {
    50718: (RATIONAL, (1, 1)),
    50722: (SRATIONAL, np.eye(3)),
    50779: (SHORT, 17),
    50829: (SHORT, (0, 0, 24, 32)),
    51041: (DOUBLE, (1e-4, 1e-6)),
    51009: (UNDEFINED, opcode_list(gain_map(np.ones((2, 2)), MOSAIC.shape))),
}
WRITERS = BARE_WRITERS | {
    "dng": lambda path, mosaic: write_dng(path, mosaic, black=[[1, 2], [3, 4]], crop=(1, 1, 20, 20), tags=EVERYTHING),
    "tiled.dng": lambda path, mosaic: write_dng(path, mosaic, compression="zlib", tile=(16, 16)),
    "nef": write_raw,
}


def told(extension):
    return Overrides("RGGB", (32, 24), max_megapixels=1) if extension in BARE_WRITERS else Overrides(max_megapixels=1)


@pytest.fixture(params=WRITERS)
def specimen(request, tmp_path):
    WRITERS[request.param](path := tmp_path / f"a.{request.param}", MOSAIC)
    return path, path.read_bytes(), told(request.param)


@pytest.mark.filterwarnings("error")
@given(each=harms(900))
def test_a_damaged_file_gives_a_picture_or_one_line(specimen, capfd, each):
    path, data, overrides = specimen
    path.write_bytes(harm(data, each))
    try:
        outcome = develop(read(path, overrides), Settings(bits=16)).pixels.dtype == np.uint16
    except InputError as error:
        outcome = str(error).startswith(f"{path}: ") and "\n" not in str(error)
    assert outcome
    assert capfd.readouterr().err == ""


@given(share=st.floats(0, 1))
def test_a_cut_file_never_gives_other_samples(specimen, share):
    path, data, overrides = specimen
    length = int(share * (len(data) - 1))
    if path.suffix == ".raw" and length == MOSAIC.size:
        return  # half of a 16-bit dump is a whole 8-bit one
    path.write_bytes(data[:length])
    with suppress(InputError):
        assert np.array_equal(read(path, overrides).mosaic, MOSAIC)


def test_each_kind_of_non_file_has_its_own_message(tmp_path):
    (tmp_path / "empty.nef").touch()
    (tmp_path / "folder.nef").mkdir()
    for name in "text.nef", "text.dng", "text.txt":
        (tmp_path / name).write_text("Dear diary, " * 500)
    causes = {
        "missing.nef": "no such file",
        "empty.nef": "empty",
        "folder.nef": "a folder",
    }
    if not WINDOWS:
        os.mkfifo(tmp_path / "pipe.nef")
        causes["pipe.nef"] = "not a regular"
    for name, cause in (causes | dict.fromkeys(["text.nef", "text.dng", "text.txt"], "not a RAW file")).items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read(tmp_path / name)
