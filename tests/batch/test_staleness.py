"""What makes an output stale, beside its source and its options."""

import os
import shutil
from pathlib import Path

import pytest

from emdm.batch import stamps
from emdm.demosaicing import models

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="{}"/></rdf:RDF></x:xmpmeta>"""

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize(
    ("retrained", "flags", "stale"),
    [
        ("xtrans", [], ["xtrans.dng"]),
        ("default", [], ["bayer.dng"]),
        ("best", [], []),
        ("default", ["-m", "best"], []),
        ("default", ["-m", "best", "--denoise", "1"], ["bayer.dng"]),  # whose noise rounds it borrows
    ],
)
def test_a_new_model_redoes_only_the_files_that_use_it(raw, convert, monkeypatch, retrained, flags, stale):
    monkeypatch.setattr(models, "SHIPPED", Path(shutil.copytree(models.SHIPPED, "../shipped")))
    raw("bayer.dng"), raw("xtrans.dng", pattern=XTRANS), raw("mono.dng", pattern=None)
    assert convert(".", *flags).statuses == ["converted"] * 3
    (models.SHIPPED / f"{retrained}.npz").write_bytes(b"another")
    assert [name for name, row in convert("-n", ".", *flags).rows.items() if row["status"] != "up-to-date"] == stale


@pytest.mark.parametrize("name", ["a.xmp", "a.dng.xmp"])
def test_a_new_changed_or_removed_sidecar(raw, convert, name):
    def status(*flags):
        return convert(".", *flags).statuses

    raw("a.dng")
    bare = "-o", "bare", "--metadata", "none"
    status(), status(*bare)
    for rating in 1, 2:
        Path(name).write_text(XMP.format(rating))
        assert status() + status() + status(*bare) == ["converted", "up-to-date", "up-to-date"]
    assert "never overwrites" in convert("a.dng", "-f", "tiff", "-o", name).stderr
    Path(name).unlink()
    assert status() == ["converted"]


def test_a_looks_table_counts_by_its_content(raw, convert):
    raw("a.dng")
    for name, top, status in ("a.cube", 1, "converted"), ("b.cube", 1, "up-to-date"), ("b.cube", 0.5, "converted"):
        Path(name).write_text(f"LUT_1D_SIZE 2\n0 0 0\n1 1 {top}\n")
        assert convert("a.dng", "--look", name).statuses == [status]


def test_calibration_frames_count_by_their_content_and_are_inputs_that_no_scan_takes(raw, convert):
    raw("night/a.dng"), raw("night/darks/1.dng", seed=1)
    command = "-r", "night", "-o", "out", "--dark"
    assert convert(*command, "night/darks").statuses == ["converted"]
    Path("night/darks").rename("night/moved")
    assert convert(*command, "night/moved").statuses == ["up-to-date"]
    frame = raw("night/moved/2.dng", seed=2)
    assert convert(*command, "night/moved").statuses == ["converted"]
    assert "never overwrites" in convert("night/a.dng", "--dark", "night/moved", "-o", str(frame)).stderr


def test_the_sources_time_is_kept_without_converting_again(raw, convert):
    raw("a.dng")
    for time, status in (1_500_000_000_123_000_000, "converted"), (1_600_000_000_000_000_000, "up-to-date"):
        os.utime("a.dng", ns=(time, time))
        assert convert("a.dng", "--keep-time").statuses == [status]
        assert Path("a.tif").stat().st_mtime_ns == time
    os.utime("a.dng")
    convert("a.dng", "--keep-time", "-n"), convert("a.dng")
    assert Path("a.tif").stat().st_mtime_ns == time


def test_a_disk_that_keeps_no_ctime_gets_the_quick_check(raw, convert, monkeypatch):
    def lstat(path):
        seconds = {"st_mtime_ns": 1_700_000_000_010_000_000, "st_ctime_ns": 1_700_000_000_010_000_000}
        return os.stat_result(tuple(os.lstat(path)), seconds)

    raw("a.dng")
    convert("a.dng")
    checks = []
    monkeypatch.setattr(Path, "lstat", lstat)
    monkeypatch.setattr(stamps, "is_unedited", lambda path, thorough: checks.append(thorough) or True)
    assert (convert("a.dng").statuses, checks) == (["up-to-date"], [False])
