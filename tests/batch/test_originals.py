"""No name may let an output land on an input."""

import os
import shutil
import subprocess
import time
import zlib
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

from emdm import export
from emdm.cli import main
from emdm.system.originals import Originals
from tests.needs import need
from tests.systems import WINDOWS, linux_only, needs_links

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.fixture
def card(tmp_path):
    """Work on a real exFAT file system, whose FUSE driver gives each spelling of a name its own inode."""

    def run(*command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    need("mkfs.exfat", "mount.exfat-fuse")
    image, mount = tmp_path / "card.img", tmp_path / "card"
    mount.mkdir()
    with image.open("wb") as file:
        file.truncate(16 << 20)
    with ExitStack() as stack:
        try:
            run("mkfs.exfat", image)
            stack.callback(run, "losetup", "--detach", device := run("losetup", "--find", "--show", image))
            run("mount.exfat-fuse", device, mount)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("this needs the right to mount")
        stack.callback(run, "umount", mount)
        stack.callback(os.chdir, tmp_path)
        os.chdir(mount)
        yield


@linux_only
def test_on_a_memory_card(card, raw, convert, files):
    originals = {path: path.read_bytes() for path in (raw("L1000.DNG"), raw("t2/été.dng", 1), raw("b.png", 2))}
    for arguments in "L1000.DNG -o L1000.dng", "t2 -o T2 -f dng --force", "t2/été.dng -o T2/ÉTÉ.DNG":
        assert "never overwrites" in convert(*arguments.split()).stderr
    Image.new("RGB", (64, 64), "teal").save("picture.dng", "PNG")
    for command in "compare b.png -o B.PNG", "mosaic picture.dng -o PICTURE.DNG":
        assert "never overwrites" in CliRunner().invoke(main, command.split()).stderr
    assert {path: path.read_bytes() for path in originals} == originals

    for flags, status in ([], "converted"), ([], "up-to-date"), (["--exposure=1", "--keep-time"], "converted"):
        assert convert("t2", "-f", "dng", *flags).statuses == [status]
    assert files("t2") == ["été-emdm.dng", "été.dng"]


@needs_links
def test_an_inode_to_each_name_hides_no_input(raw, convert, monkeypatch):
    def stat(path, **options):
        status = os.stat(path, **options)  # noqa: PTH116
        times = {"st_mtime_ns": status.st_mtime_ns, "st_ctime_ns": status.st_ctime_ns}
        return os.stat_result((status[0], zlib.crc32(bytes(path)), *status[2:]), times)

    original = raw("in/a.dng").read_bytes()
    Path("alias").symlink_to("in")
    monkeypatch.setattr(Path, "stat", stat)
    assert "never overwrites" in convert("in/a.dng", "-o", "alias/a.dng").stderr
    assert Path("in/a.dng").read_bytes() == original


@pytest.mark.skipif(WINDOWS, reason="Wine gives a copy all of its original's times, so it is safe as an input is")
def test_a_copy_is_another_file(raw):
    raw("a.dng")
    time.sleep(0.02)  # a tick of the file system's clock
    assert not Originals(["a.dng"]).include(shutil.copy2("a.dng", "A.DNG.copy"))


@pytest.mark.parametrize("flags", [["-o", "out/a.dng"], ["-o", "out", "-f", "dng", "--force"]])
def test_an_input_that_is_moved_to_the_outputs_name_at_the_last_moment_stays(raw, convert, monkeypatch, flags):
    def write(*arguments, **options):
        Path("in/a.dng").rename("out/a.dng")
        real(*arguments, **options)

    original, real = raw("in/a.dng").read_bytes(), export.write
    monkeypatch.setattr(export, "write", write)
    assert convert("in/a.dng", *flags).statuses == ["failed"]
    assert Path("out/a.dng").read_bytes() == original


def test_standard_output_may_not_lead_to_the_input(raw, processes):
    original = raw("a.dng").read_bytes()
    with Path("a.dng").open("ab") as appended:
        assert "never overwrites" in processes.run("convert", "a.dng", "-o", "-", stdout=appended).stderr
    assert Path("a.dng").read_bytes() == original
