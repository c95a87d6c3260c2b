"""What makes an output stale, beside its source and its options."""

import os
import shutil
import time
from pathlib import Path

import pytest

from emdm import export
from emdm.batch import stamps
from emdm.batch.run import conversion
from emdm.demosaicing import models
from emdm.system import host

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="{}"/></rdf:RDF></x:xmpmeta>"""
LENSES = b'<lensdatabase version="1"><mount><name>M</name></mount></lensdatabase>'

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


def test_a_sidecars_turn_counts_even_without_metadata(raw, convert):
    raw("a.dng")
    for turn, status in (1, "converted"), (1, "up-to-date"), (6, "converted"):
        turned = f'xmlns:tiff="http://ns.adobe.com/tiff/1.0/" tiff:Orientation="{turn}" xmp:Rating'
        Path("a.xmp").write_text(XMP.format(1).replace("xmp:Rating", turned))
        assert convert("a.dng", "--metadata", "none").statuses == [status]


def test_a_looks_table_counts_by_its_content(raw, convert):
    raw("a.dng")
    for name, top, status in ("a.cube", 1, "converted"), ("b.cube", 1, "up-to-date"), ("b.cube", 0.5, "converted"):
        Path(name).write_text(f"LUT_1D_SIZE 2\n0 0 0\n1 1 {top}\n")
        assert convert("a.dng", "--look", name).statuses == [status]


def test_the_file_that_lends_its_look_counts_by_its_content_and_is_converted_too(raw, convert):
    raw("shoot/a.dng")
    for neutral, status in ((0.5, 1, 0.7), "converted"), (None, "up-to-date"), ((0.6, 1, 0.7), "converted"):
        if neutral:
            raw("shoot/b.dng", neutral=neutral)
        assert convert("shoot", "--look-from", "shoot/b.dng").statuses == [status] * 2


def test_calibration_frames_count_by_their_content_and_are_inputs_that_no_scan_takes(raw, convert):
    raw("night/a.dng"), raw("night/darks/1.dng", seed=1)
    command = "-r", "night", "-o", "out", "--dark"
    assert convert(*command, "night/darks").statuses == ["converted"]
    Path("night/darks").rename("night/moved")
    assert convert(*command, "night/moved").statuses == ["up-to-date"]
    frame = raw("night/moved/2.dng", seed=2)
    assert convert(*command, "night/moved").statuses == ["converted"]
    assert "never overwrites" in convert("night/a.dng", "--dark", "night/moved", "-o", str(frame)).stderr


def cube(top):
    return f"LUT_1D_SIZE 2\n0 0 0\n1 1 {top}\n".encode()


def model(note):
    archive = models.load("fast").to_archive()
    archive.record["trained"] = note
    return archive.to_bytes()


@pytest.fixture(params=["look", "look-from", "lens-database", "model", "dark", "flat", "another frame", "sidecar"])
def ingredient(request, raw):
    """The flags that use a file, and a function that edits it (True) or puts it back, its time too (False)."""
    raw("a.dng")
    first, second = (raw(f"frames/{seed}.dng", seed).read_bytes() for seed in (1, 2))
    Path("frames/2.dng").unlink()
    flags, name, *contents = {
        "look": ("--look a.cube", "a.cube", cube(0.9), cube(0.5)),
        "look-from": ("--look-from frames/1.dng", "frames/1.dng", first, second),
        "lens-database": ("--lens auto --lens-database frames", "frames/a.xml", LENSES, LENSES + b"\n"),
        "model": ("-m m.npz", "m.npz", model("once"), model("anew")),
        "dark": ("--dark frames/1.dng", "frames/1.dng", first, second),
        "flat": ("--flat frames", "frames/1.dng", first, second),
        "another frame": ("--dark frames", "frames/2.dng", None, second),
        "sidecar": ("", "a.xmp", XMP.format(1).encode(), XMP.format(2).encode()),
    }[request.param]

    def edit(edited):
        time.sleep(0.02)  # a tick of the file system's clock
        Path(name).unlink(missing_ok=True)
        if contents[edited]:
            Path(name).write_bytes(contents[edited])
            os.utime(name, (1e9, 1e9))

    edit(False)
    return ["a.dng", *flags.split()], edit, request.param


def test_a_file_that_is_edited_after_planning_is_stamped_as_it_was_used(ingredient, convert, monkeypatch):
    arguments, edit, _ = ingredient
    real = conversion.Conversion.prepare
    with monkeypatch.context() as run:
        run.setattr(conversion.Conversion, "prepare", lambda *given, **more: (edit(True), real(*given, **more))[1])
        assert convert(*arguments).statuses == ["converted"]
    assert convert(*arguments).statuses == ["up-to-date"]
    edit(False)
    assert convert(*arguments).statuses == ["converted"]


def test_a_file_that_is_edited_while_in_use_fails_the_picture_even_if_put_back(ingredient, convert, monkeypatch):
    arguments, edit, kind = ingredient
    read, write = conversion.read_source, export.write
    monkeypatch.setattr(conversion, "read_source", lambda *given: (edit(True), read(*given))[1])
    if kind != "another frame":  # one that came and went leaves no trace in those that stay
        monkeypatch.setattr(export, "write", lambda *given, **more: (write(*given, **more), edit(False)))
    assert "changed while it was in use; run again" in convert(*arguments).stderr
    assert not Path("a.tif").exists()


def test_the_sources_time_is_kept_without_converting_again(raw, convert):
    raw("a.dng")
    for then, status in (1_500_000_000_123_000_000, "converted"), (1_600_000_000_000_000_000, "up-to-date"):
        os.utime("a.dng", ns=(then, then))
        assert convert("a.dng", "--keep-time").statuses == [status]
        assert Path("a.tif").stat().st_mtime_ns == then
    os.utime("a.dng")
    convert("a.dng", "--keep-time", "-n"), convert("a.dng")
    assert Path("a.tif").stat().st_mtime_ns == then


def test_a_disk_that_keeps_no_ctime_gets_the_quick_check(raw, convert, monkeypatch):
    raw("a.dng")
    convert("a.dng")
    checks = []
    os.utime("a.tif", ns=(then := 1_700_000_000_010_000_000, then))
    monkeypatch.setattr(host, "change_time", lambda _: then)
    monkeypatch.setattr(stamps, "is_unedited", lambda path, thorough: checks.append(thorough) or True)
    assert (convert("a.dng").statuses, checks) == (["up-to-date"], [False])
