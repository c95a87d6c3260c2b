"""Cameras reuse names, and an output is replaced only by the same photograph."""

import os
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from emdm import capture
from emdm.batch.run import conversion
from tests.batch.conftest import taken


def output(result):
    (row,) = result.rows.values()
    return Path(row["output"]).name, row["status"]


@pytest.mark.parametrize("flags", [[], ["--force"], ["--metadata", "none"], ["-f", "fits"]])
def test_each_days_photograph_under_one_name_keeps_a_picture_of_its_own(raw, convert, files, flags):
    names = []
    for day in range(1, 6):
        raw("card/a.dng", seed=day, tags=taken(f"2024:05:0{day} 12:00:00"))
        names.append(output(convert("card", "-o", "out", *flags))[0])
    assert sorted(names) == files("out")
    assert [Path(name).stem for name in names[:2]] == ["a", "a-dng"]

    Path("out", names[3]).unlink()  # a gap in the numbers
    for day in 5, 1, 3, 2:
        raw("card/a.dng", seed=day, tags=taken(f"2024:05:0{day} 12:00:00"))
        status = "converted" if "--force" in flags else "up-to-date"
        assert output(convert("card", "-o", "out", *flags)) == (names[day - 1], status)


@pytest.mark.parametrize(
    "edit",
    [
        {"seed": 2, "tags": taken("2024:05:02 14:00:00")},
        {"seed": 2, "tags": taken("2024:05:02 12:00:00"), "make": "Zenit"},
        {"seed": 3, "tags": taken("2024:05:02 12:00:00")},
    ],
    ids=["time zone", "make", "samples"],
)
def test_an_edited_source_replaces_its_own_picture(raw, convert, files, edit):
    for day in 1, 2:
        raw("a.dng", seed=day, tags=taken(f"2024:05:0{day} 12:00:00"))
        convert("a.dng", "-o", "out")
    first = Path("out/a.tif").read_bytes()
    raw("a.dng", **edit)
    assert output(convert("a.dng", "-o", "out", "-n")) == ("a-dng.tif", "would-convert")
    assert output(convert("a.dng", "-o", "out")) == ("a-dng.tif", "converted")
    assert output(convert("a.dng", "-o", "out")) == ("a-dng.tif", "up-to-date")
    assert (files("out"), Path("out/a.tif").read_bytes()) == (["a-dng.tif", "a.tif"], first)


def test_a_source_that_lost_its_time_is_known_by_its_samples(raw, convert):
    for day in 1, 2:
        raw("a.dng", seed=day, tags=taken(f"2024:05:0{day} 12:00:00"))
        convert("a.dng")
    raw("a.dng", seed=2)
    assert output(convert("a.dng")) == ("a-dng.tif", "converted")


@pytest.mark.parametrize(
    ("old", "new", "flags"),
    [
        (None, "2024:05:02 12:00:00", []),
        ("2024:05:01 12:00:00", "0000:00:00 00:00:00", []),
        ("2024:05:01 12:00:00", "2024:05:02 12:00:00", ["-o", "a.tif"]),
    ],
)
def test_without_two_times_or_with_a_named_file_the_picture_is_replaced(raw, convert, files, old, new, flags):
    for seed, time in enumerate([old, new]):
        raw("a.dng", seed, tags=taken(time))
        assert output(convert("a.dng", *flags)) == ("a.tif", "converted")
    assert files() == ["a.dng", "a.tif"]


def test_each_nights_frame_is_kept(convert, files):
    for night in 1, 2:
        header = fits.Header({"BAYERPAT": "RGGB", "DATE-OBS": f"2024-05-0{night}T23:00:00.5"})
        fits.writeto("light.fits", np.full((8, 8), night, np.uint16), header, overwrite=True)
        convert("light.fits", "-o", "out")
    assert files("out") == ["light-fits.tif", "light.tif"]


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_a_card_that_is_swapped_after_planning_costs_no_picture(raw, convert, monkeypatch, flags):
    raw("a.dng", tags=taken("2024:05:01 12:00:00"))
    convert("a.dng")
    first, real = Path("a.tif").read_bytes(), conversion.read_source

    def swapped(*arguments):
        raw("a.dng", seed=1, tags=taken("2024:05:02 12:00:00"))
        return real(*arguments)

    monkeypatch.setattr(conversion, "read_source", swapped)
    assert convert("a.dng", "--exposure", "1", *flags).statuses == ["failed"]
    assert Path("a.tif").read_bytes() == first


def test_finding_a_later_days_picture_opens_no_header(raw, convert, monkeypatch):
    for day in 1, 2:
        raw("a.dng", seed=day, tags=taken(f"2024:05:0{day} 12:00:00"))
        convert("a.dng")
    os.utime("a.dng", (1, 1))
    monkeypatch.delattr(capture, "inspect")
    monkeypatch.delattr(capture, "read")
    assert convert("a.dng", "-v", json_lines=False).stderr.startswith("emdm: a.dng: a-dng.tif is up to date")
