"""Scans, exclusions, lists of names and standard input."""

import gzip
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import emdm
from emdm.batch.plan.streams import read_list
from emdm.formats.stamp import read_stamp
from tests.systems import linux_only


def found(convert, *arguments, **options):
    result = convert("-n", *arguments, **options)
    assert result.exit_code == 0
    return sorted(result.rows)


def test_a_scan_passes_over_bins_snapshots_and_thumbnails(raw, convert):
    for folder in "#recycle", "#snapshot", "$Recycle.Bin", "lost+found", "trip/@eaDir/a.dng", "Smart Previews.lrdata":
        raw(f"in/{folder}/a.dng")
    raw("in/trip/a.dng")
    assert found(convert, "-r", "in") == ["in/trip/a.dng"]
    assert found(convert, "-r", "in/#recycle") == ["in/#recycle/a.dng"]


def test_a_source_that_quotes_a_stamp_is_no_output(raw, convert):
    raw("a.dng")
    convert("a.dng", "-o", "out", "-f", "dng")
    with tifffile.TiffFile("out/a.dng") as file:
        software = file.pages[0].software
    raw("in/a.dng", tags={315: (2, "emdm1:abc:0000000000000000")}), raw("in/b.dng", tags={270: (2, software)})
    raw("in/c.dng", software="emdm1:abc:0000000000000000")
    assert read_stamp("in/a.dng")
    assert convert("in").statuses == ["converted"] * 3
    assert convert("in").statuses == ["up-to-date"] * 3


@pytest.mark.parametrize("kind", ["dng", "tiff", "png", "fits"])
def test_an_edited_output_is_still_no_input(raw, convert, kind):
    raw("a.dng")
    convert("a.dng", "-o", "out", "-f", kind)
    with next(Path("out").iterdir()).open("ab") as file:
        file.write(b"more")
    assert found(convert, "out", "--pattern", "RGGB") == []


def test_compressed_fits_files_are_found_and_lose_both_extensions(convert, files):
    samples, header = np.full((8, 8), 99, np.uint16), fits.Header({"BAYERPAT": "RGGB"})
    fits.writeto("b.fits", samples, header)
    fits.CompImageHDU(samples, header).writeto("b.fits.fz")
    Path("a.FITS.gz").write_bytes(gzip.compress(Path("b.fits").read_bytes()))
    assert convert(".", "-o", "out").exit_code == 0
    assert files("out") == ["a.tif", "b-fits-fz.tif", "b-fits.tif"]


@pytest.mark.parametrize(
    ("globs", "left"),
    [
        (["*_X.DNG"], ["a.dng", "old/c.dng", "trip [1]/old/d.dng"]),
        (["old/"], ["a.dng", "b_x.dng"]),
        (["*/old", "./a.dng"], ["b_x.dng", "old/c.dng"]),
        (["trip [1]", "old/c.*"], ["a.dng", "b_x.dng"]),
        (["in"], ["a.dng", "b_x.dng", "old/c.dng", "trip [1]/old/d.dng"]),
    ],
)
def test_a_glob_is_tried_on_names_and_on_paths_below_the_folder(raw, convert, globs, left):
    for name in "a.dng", "b_x.dng", "old/c.dng", "trip [1]/old/d.dng":
        raw(f"in/{name}")
    assert found(convert, "-r", "in", *(f"--exclude={glob}" for glob in globs)) == [f"in/{name}" for name in left]


def test_exclusions_add_up_and_hold_for_named_files(raw, convert):
    names = [str(raw(f"{stem}.dng", iso=iso)) for stem, iso in [("a", 100), ("b", 100), ("c1", 100), ("c2", 800)]]
    Path("emdm.yaml").write_text("defaults: {exclude: [a.*]}\nrules: [{iso: 800, exclude: c*}]")
    assert found(convert, ".", "--exclude", "b*") == found(convert, *names, "--exclude", "b*") == ["c1.dng"]
    with pytest.raises(emdm.EmdmError, match="excluded"):
        emdm.convert("a.dng", exclude=["x", "a*"])


@pytest.mark.parametrize(
    "content",
    [
        "é 1.dng\n#2.dng".encode(),
        "\ufeffé 1.dng\r\n\r\n#2.dng\r\n".encode(),
        "é 1.dng\r\n#2.dng\r\n".encode("utf-16"),
        '"é 1.dng"\n  #2.dng \n'.encode(),
        "é 1.dng\0#2.dng\0".encode(),
        "é 1.dng\0#2.dng\0\n".encode(),
    ],
)
def test_a_list_means_the_same_however_it_was_saved(content):
    Path("list").write_bytes(content)
    assert read_list("list") == ["é 1.dng", "#2.dng"]


@linux_only
def test_a_list_holds_any_name_and_may_be_empty(raw, convert):
    names = [str(raw(name)) for name in (" a.dng", "b\nc.dng", os.fsdecode(b"caf\xe9.dng"))]
    assert found(convert, "--files-from", "-", input=os.fsencode("\0".join(names))) == names
    assert found(convert, "--files-from", "-", names[1], input=" a.dng\n") == names[:2]
    assert found(convert, "--files-from", "-", "-o", "out", input="") == []


def test_standard_input_gives_the_files_picture_and_leaves_no_copy(raw, convert, monkeypatch, files):
    monkeypatch.setattr(tempfile, "tempdir", ".")
    content = raw("a.dng").read_bytes()
    assert convert("-", "-o", "piped.tif", input=content).rows["-"]["output"] == "piped.tif"
    convert("a.dng")
    np.testing.assert_array_equal(tifffile.imread("piped.tif"), tifffile.imread("a.tif"))
    assert convert("-", "-o", "bad.tif", input=b"").stderr == "emdm: -: the file is empty\n"
    assert "never overwrites" in convert("-", "-o", "a.dng", input=content).stderr
    assert (files(), Path("a.dng").read_bytes()) == (["a.dng", "a.tif", "piped.tif"], content)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("", "Missing argument"),
        ("-", "give -o"),
        ("- --files-from - -o out", "both want"),
        ("--files-from gone", "gone: cannot read this list"),
        ("--files-from a.dng", "no list of names"),
        ("a.dng --exclude /", "not a name or a glob"),
    ],
)
def test_bad_usage_is_one_line(raw, convert, arguments, advice):
    raw("a.dng")
    result = convert(*arguments.split())
    assert (result.exit_code, result.stderr.count("\n"), advice in result.stderr) == (2, 1, True)
