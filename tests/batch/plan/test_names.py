"""Which files are inputs, and what their outputs are called."""

import re
from pathlib import Path

import numpy as np

from tests.systems import needs_links


def outputs(result):
    return {name: row["output"] for name, row in result.rows.items()}


def test_a_scan_takes_raw_files_only_and_mirrors_subfolders(raw, convert, files):
    for name in "in/a.DNG", "in/2019/may/b.dng", "in/._a.DNG", "in/.trash/c.dng":
        raw(name)
    for name in "a.xmp", "a.JPG", "a.DNG.pp3", "scan.tif":
        Path("in", name).write_text("not a mosaic")
    assert outputs(convert("in", "-o", "out")) == {"in/a.DNG": "out/a.tif"}
    assert convert("-r", "in", "-o", "out").exit_code == 0
    assert files("out") == ["2019/may/b.tif", "a.tif"]


def test_a_scan_takes_bare_mosaics_when_a_pattern_is_given(convert):
    np.save("frame.npy", np.full((8, 8), 99, np.uint8))
    assert convert(".").rows == {}
    assert outputs(convert(".", "--pattern", "rggb")) == {"frame.npy": "frame.tif"}


@needs_links
def test_links_neither_trap_a_scan_nor_lead_it_out(raw, convert):
    raw("in/real/a.dng"), raw("elsewhere/b.dng"), raw("private/c.dng")
    links = {"in/alias": "real", "in/real/up": "..", "in/out": "..", "in/self": "self", "in/more": "../elsewhere"}
    for name, target in {**links, "elsewhere/back": "../in"}.items():
        Path(name).symlink_to(target)
    assert sorted(convert("-n", "-r", "in").rows) == ["in/more/b.dng", "in/real/a.dng"]


def test_a_file_that_is_given_twice_is_converted_once(raw, convert):
    assert outputs(convert("a.dng", ".", str(raw("a.dng").absolute()))) == {"a.dng": "a.tif"}


def test_two_inputs_that_want_one_name_keep_their_own_from_run_to_run(raw, convert):
    raw("a.CR2"), raw("a.NEF", seed=1)
    assert outputs(convert(".")) == {"a.CR2": "a-CR2.tif", "a.NEF": "a-NEF.tif"}
    assert convert("a.NEF", "a.CR2").statuses == ["up-to-date"] * 2
    assert outputs(convert("a.NEF")) == {"a.NEF": "a-NEF.tif"}


def test_a_newcomer_never_takes_another_inputs_output(raw, convert):
    raw("a.ORI")
    convert(".")
    raw("a.ORF")
    assert outputs(convert("a.ORF", "--force")) == {"a.ORF": "a-ORF.tif"}
    result = convert(".")
    assert (outputs(result), result.statuses) == ({"a.ORI": "a.tif", "a.ORF": "a-ORF.tif"}, ["up-to-date"] * 2)


def test_namesakes_from_several_cards_all_survive(raw, convert, files):
    cards = [raw(f"card{number}/a.NEF", seed=number).parent.name for number in range(4)]
    together = outputs(convert(*cards[:2], "-o", "out"))
    assert all(re.fullmatch(r"out/a-NEF-[0-9a-f]{6}\.tif", name) for name in together.values())
    for card in cards[2:]:
        convert(card, "-o", "out")
    assert len(files("out")) == 4
    assert convert(*cards, "-o", "out").statuses == ["up-to-date"] * 4


def test_names_that_differ_in_case_alone_get_outputs_that_differ_by_more(raw, convert):
    raw("one/a.dng"), raw("two/A.nef", seed=1)
    assert sorted(outputs(convert("one", "two", "-o", "out")).values()) == ["out/A-nef.tif", "out/a-dng.tif"]


def test_a_dng_is_not_its_own_output_nor_its_siblings(raw, convert):
    original = raw("a.dng").read_bytes()
    raw("a.CR2", seed=1)
    for _ in range(2):
        assert outputs(convert(".", "-f", "dng", "--force")) == {"a.dng": "a-emdm.dng", "a.CR2": "a-CR2.dng"}
    assert Path("a.dng").read_bytes() == original


def test_the_longest_name_that_the_disk_allows_works(raw, convert):
    assert convert(str(raw("x" * 251 + ".dng"))).statuses == ["converted"]
