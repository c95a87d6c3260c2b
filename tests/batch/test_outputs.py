"""What is written, skipped and left alone."""

import os
import shutil
import stat
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import emdm
from emdm import capture, export, pipeline
from emdm.demosaicing import models
from tests.synthetic import scene
from tests.systems import needs_links, posix_only


def test_a_second_run_decodes_nothing_and_touches_nothing(raw, convert, monkeypatch):
    raw("a.dng")
    assert convert(".").statuses == ["converted"]
    before = Path("a.tif").stat()
    monkeypatch.delattr(capture, "read")
    row = convert(".").rows["a.dng"]
    assert list(row) == ["input", "output", "status", "camera", "model", "seconds", "error"]
    assert [row[key] for key in row if key != "seconds"] == [
        "a.dng",
        "a.tif",
        "up-to-date",
        "Acme Test 1",
        "default",
        None,
    ]
    assert Path("a.tif").stat().st_ctime_ns == before.st_ctime_ns


@pytest.mark.parametrize("kind", export.FORMATS)
def test_every_format_is_known_again_and_never_taken_for_an_input(raw, convert, kind):
    raw("a.dng")
    assert convert(".", "-f", kind, "--pattern", "RGGB").statuses == ["converted"]
    assert convert(".", "-f", kind, "--pattern", "RGGB").statuses == ["up-to-date"]


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        *((flags, "converted") for flags in ("--exposure 1", "--bits 8", "--black 9", "--compression lzw", "--force")),
        *((flags, "up-to-date") for flags in ("-j 1", "--max-megapixels 9", "--quality 50")),
        ("--bits 16 --color-space srgb --exposure 0 --denoise 0 -m default --no-hot-pixels -f tiff", "up-to-date"),
    ],
)
def test_only_settings_that_shape_the_picture_make_it_stale(raw, convert, flags, status):
    raw("a.dng")
    convert("a.dng")
    assert convert("a.dng", *flags.split()).statuses == [status]


def test_a_retrained_model_makes_its_pictures_stale(raw, convert):
    raw("a.dng")
    archive = models.load("default").to_archive()
    Path("mine.npz").write_bytes(archive.to_bytes())
    assert convert("a.dng", "-m", "./mine.npz").rows["a.dng"]["model"] == "./mine.npz"
    assert convert("a.dng", "-m", "mine.npz").statuses == ["up-to-date"]
    archive.record["trained"] = "again"
    Path("mine.npz").write_bytes(archive.to_bytes())
    assert convert("a.dng", "-m", "mine.npz").statuses == ["converted"]


def test_a_changed_source_is_converted_again_even_with_its_size_and_time_kept(raw, convert):
    before = raw("a.dng").stat()
    convert("a.dng")
    first = tifffile.imread("a.tif")
    os.utime(raw("a.dng", seed=1), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert convert("a.dng").statuses == ["converted"]
    assert not np.array_equal(tifffile.imread("a.tif"), first)


def test_touching_copying_and_moving_leave_outputs_up_to_date(raw, convert):
    raw("in/a.dng")
    convert("in", "-o", "out")
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    os.utime("in/a.dng", (1, 1))
    Path("in").rename("moved")
    assert convert("moved", "-o", "copy").statuses == ["up-to-date"]


def scribble(path):
    path.write_bytes(b"somebody's notes")


def append(path):
    path.write_bytes(path.read_bytes() + b"\0")


def retouch(path):
    """One byte, in place, where a spot check does not look."""
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 6)
        byte = file.read(1)[0]
        file.seek(-1, os.SEEK_CUR)
        file.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("edit", [scribble, append, retouch])
@pytest.mark.parametrize("flags", [[], ["--exposure", "1"]])
def test_a_foreign_or_edited_file_stays_until_forced(raw, convert, edit, flags):
    raw("a.dng", shape=(320, 400))
    convert("a.dng")
    edit(Path("a.tif"))
    edited = Path("a.tif").read_bytes()
    result = convert("a.dng", *flags)
    assert (result.exit_code, result.statuses) == (1, ["failed"])
    assert result.stderr.startswith("emdm: a.dng: a.tif: ")
    assert "--force" in result.stderr
    assert Path("a.tif").read_bytes() == edited
    assert convert("a.dng", "--force").statuses == ["converted"]


def test_an_edit_that_hides_its_time_is_still_never_replaced(raw, convert):
    raw("a.dng", shape=(320, 400))
    convert("a.dng")
    retouch(Path("a.tif"))
    os.utime("a.tif", (1, 1))
    assert convert("a.dng", "--exposure", "1", "-n").statuses == ["failed"]
    assert convert("a.dng", "--exposure", "1").statuses == ["failed"]


def test_a_file_that_appears_during_the_conversion_stays(raw, convert, monkeypatch, files):
    raw("a.dng")
    real = pipeline.begin
    monkeypatch.setattr(pipeline, "begin", lambda *given, **known: (scribble(Path("a.tif")), real(*given, **known))[1])
    assert convert("a.dng").statuses == ["failed"]
    assert Path("a.tif").read_bytes() == b"somebody's notes"
    assert files() == ["a.dng", "a.tif"]


@pytest.mark.parametrize("kind", export.FORMATS)
def test_a_failure_while_rendering_is_one_line_and_leaves_no_file(raw, convert, monkeypatch, files, kind):
    def run(*_):
        raise MemoryError

    raw("a.dng")
    monkeypatch.setattr("emdm.graph.Image.run", run)
    assert convert("a.dng", "-f", kind).stderr == "emdm: a.dng: there is not enough memory to convert it\n"
    assert files() == ["a.dng"]


def test_a_file_named_with_o_is_always_written(raw, convert):
    raw("a.dng")
    scribble(Path("b.png"))
    for _ in range(2):
        assert convert("a.dng", "-o", "b.png").statuses == ["converted"]
    with Image.open("b.png") as picture:
        assert (picture.format, picture.size) == ("PNG", (48, 32))


@pytest.mark.parametrize("link", [pytest.param(Path.symlink_to, marks=needs_links), Path.hardlink_to])
@pytest.mark.parametrize(
    "flags", [[], ["-o", "a.tif"], pytest.param(["-o", "here/a.dng"], marks=needs_links), ["-o", "./a.dng"]]
)
def test_an_input_is_never_overwritten(raw, convert, link, flags):
    original = raw("a.dng").read_bytes()
    link(Path("a.tif"), "a.dng")
    if "here/a.dng" in flags:
        Path("here").symlink_to(".", target_is_directory=True)
    result = convert("a.dng", "--force", *flags)
    assert result.exit_code == 1
    assert "never overwrites" in result.stderr
    assert Path("a.dng").read_bytes() == Path("a.tif").read_bytes() == original


@pytest.mark.parametrize(
    ("kind", "name", "written"),
    [(np.uint8, "a.png", np.uint8), (np.float32, "a.tif", np.float32), (np.float32, "a.png", np.uint16)],
)
def test_a_bare_mosaic_keeps_its_depth_where_the_format_allows(convert, kind, name, written):
    np.save("a.npy", np.ones((8, 8), kind))
    convert("a.npy", "--pattern", "RGGB", "-o", name)
    assert imagecodecs.imread(name).dtype == written


@posix_only
def test_outputs_get_the_usual_permissions(raw, convert):
    raw("a.dng")
    before = os.umask(0o027)
    try:
        convert("a.dng", "-o", "out")
    finally:
        os.umask(before)
    assert [stat.S_IMODE(Path(name).stat().st_mode) for name in ("out", "out/a.tif")] == [0o750, 0o640]


def test_a_dry_run_says_what_it_would_do_and_does_nothing(raw, convert, files):
    raw("a.dng")
    Path(".emdm-0123456789abcdef.part").touch()
    assert convert("-n", ".", "-o", "out", json_lines=False).stdout == f"a.dng -> {Path('out/a.tif')}\n"
    assert convert("-n", ".").statuses == ["would-convert"]
    assert files() == [".emdm-0123456789abcdef.part", "a.dng"]
    assert not Path("out").exists()


def test_standard_output_gets_the_same_file(raw, convert, files):
    raw("a.dng")
    piped = convert("a.dng", "-o", "-", "-f", "png", json_lines=False).stdout_bytes
    assert files() == ["a.dng"]
    convert("a.dng", "-f", "png")
    assert piped == Path("a.png").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("a.dng b.dng -o one.tif", "give a folder"),
        (". -o -", "give a folder"),
        ("a.dng -o - --json", "standard output"),
        ("a.dng -o a.tfif", "did you mean '.tif"),
        ("a.dng -o a.png -f tiff", "--format says tiff"),
        ("a.dng -f jpeg --bits 16", "--bits 8"),
        ("a.dng --color-space prophot", "did you mean 'prophoto'"),
        ("a.dng -m bets", "did you mean 'best'"),
        ("a.dng -m gone.npz", "gone.npz is missing"),
        ("a.dng -m b.dng", "b.dng"),
        ("a.dng --pattern RGBG", "unknown pattern"),
        ("a.dng --exposure nan", "not a number"),
        ("a.dng --black 9 --white 9", "below the white"),
        ("a.dng -j 0", "at least 1"),
        ("a.dng --denoize 1", "--denoise"),
    ],
)
def test_bad_usage_is_one_line_and_writes_nothing(raw, convert, files, arguments, advice):
    raw("a.dng"), raw("b.dng")
    result = convert(*arguments.split(), json_lines=False)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert advice in result.stderr
    assert files() == ["a.dng", "b.dng"]


def test_each_bad_input_gets_one_line_and_the_rest_are_converted(raw, convert, files):
    whole = raw("good.dng").read_bytes()
    bad = {"empty.nef": b"", "short.dng": whole[: len(whole) // 2], "text.cr2": b"Dear diary,\n" * 99}
    for name, content in bad.items():
        Path(name).write_bytes(content)
    getattr(os, "mkfifo", Path.touch)(Path("pipe.dng"))
    result = convert(".", "gone.nef", "-o", "out", json_lines=False)
    assert (result.exit_code, result.stdout) == (1, "")
    lines = {line.split(": ")[1]: line for line in result.stderr.splitlines()}
    assert sorted(lines) == ["empty.nef", "gone.nef", "pipe.dng", "short.dng", "text.cr2"]
    assert "cut short" in lines["short.dng"]
    assert files("out") == ["good.tif"]


def test_a_file_that_grows_while_it_is_read_waits_for_the_next_run(raw, convert, monkeypatch, files):
    source, real = raw("a.dng"), capture.read
    with monkeypatch.context() as copying:
        copying.setattr(capture, "read", lambda *arguments: (real(*arguments), append(source))[0])
        assert "still being copied" in convert(".").stderr
    assert files() == ["a.dng"]
    assert convert(".").statuses == ["converted"]


def test_the_function_takes_the_commands_options(raw):
    source = raw("a.dng", shape=(64, 96))
    output = emdm.convert(source, Path("out/a.tif"), linear=True, bits=32, exposure=-1, white_balance=(1, 1, 1))
    assert output == Path("out/a.tif")
    np.testing.assert_allclose(tifffile.imread(output), scene() / 2, atol=0.01)
    assert emdm.convert("a.dng", "folder", format="jpeg", model=emdm.load_model("default")) == Path("folder/a.jpg")


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [("gone.dng", {}, "no such file"), (".", {}, "folder"), ("a.dng", {"expsure": 1}, "did you mean 'exposure'")],
)
def test_the_function_raises_what_the_command_says(raw, source, options, cause):
    raw("a.dng")
    with pytest.raises(emdm.EmdmError, match=cause):
        emdm.convert(source, "a.tif", **options)
