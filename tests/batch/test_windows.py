"""Windows' own traps."""

import os
import subprocess
import threading
from pathlib import Path

import pytest

from emdm.batch.plan.streams import read_list
from emdm.system import atomic
from emdm.system.files import real_path, way_to
from tests.batch.conftest import record
from tests.systems import windows_only

pytestmark = [windows_only, pytest.mark.usefixtures("bilinear")]


def test_wildcards_are_expanded_in_inputs_and_nowhere_else(raw, processes):
    for name in "trip [1]/a.dng", "trip [1]/b.DNG", "trip [1]/b_x.dng", "trip 1/c.dng", "d_x.dng", "e_x.dng":
        raw(name)
    result = processes.run("convert", r"trip [1]\*.dng", "--exclude", "*_x.*", "-n", "--json", env=None)
    assert [record(line)["input"] for line in result.stdout.splitlines()] == ["trip [1]/a.dng", "trip [1]/b.DNG"]


def test_piped_text_is_utf_8(raw, processes):
    raw("東京.dng"), Path("Київ.dng").touch()
    result = processes.run("convert", "-n", ".", env=None)
    assert result.stdout.decode().strip() == "東京.dng -> 東京.tif"
    assert result.stderr == "emdm: Київ.dng: the file is empty\n"


@pytest.mark.parametrize("page", ["oem", "mbcs"])
def test_a_list_may_be_in_either_code_page(page):
    Path("été.dng").touch()
    Path("list").write_text("été.dng\n", page)
    assert read_list("list") == ["été.dng"]


def test_any_spelling_of_an_input_is_that_input(raw, convert, files):
    original = raw("In/Photo.dng").read_bytes()
    assert convert("in", r"IN\photo.DNG", "-o", "out\\").statuses == ["converted"]
    assert convert(r"IN\PHOTO.DNG", "-o", "OUT").statuses == ["up-to-date"]
    for name in r"in\PHOTO.DNG", r"in\Photo.dng.", r"in\Photo.dng:hidden.dng", rf"\\?\{Path.cwd()}\in\photo.dng":
        assert convert("In/Photo.dng", "-f", "dng", "-o", name).statuses == ["failed"]
    assert (files(), Path("In/Photo.dng").read_bytes()) == (["In/Photo.dng", "out/Photo.tif"], original)


def test_the_way_to_a_card_in_another_drive_is_its_whole_path():
    assert way_to(Path(r"E:\DCIM\a.NEF"), Path(r"C:\pictures")) == "E:/DCIM/a.NEF"
    assert way_to(Path(r"c:\raw\a.NEF"), real_path(r"\\?\C:\pictures")) == "../raw/a.NEF"


def test_a_drive_that_is_not_there_is_named(raw, convert):
    drive = next(f"{letter}:\\" for letter in "QRSTUV" if not Path(f"{letter}:\\").exists())
    assert "no such drive" in convert(str(raw("a.dng")), "-o", f"{drive}pictures").stderr


@pytest.mark.parametrize("template", [r"..\{stem}", r"\{stem}", "C:{stem}", r"C:\{stem}", r"\\nas\all\{stem}"])
def test_a_template_cannot_leave_the_output_folder(raw, convert, template):
    assert convert(str(raw("a.dng")), "-o", "out", "--name", template).exit_code == 2


@pytest.mark.parametrize(
    ("template", "name"),
    [
        (r"{camera}\{stem}", "Nul_/a.tif"),
        ("con.{stem}", "con_.a.tif"),
        ("etc./{stem} 12:30?", "etc_/a 12_30_.tif"),
        ("console", "console.tif"),
    ],
)
def test_a_template_gives_only_names_that_windows_allows(raw, convert, files, template, name):
    raw("a.dng", make="Nul", model="Nul")
    assert convert("a.dng", "-o", "out", "--name", template).statuses == ["converted"]
    assert files("out") == [name]


def test_paths_may_be_longer_than_max_path(raw, convert):
    deep = Path(*["x" * 90] * 3)
    raw(rf"\\?\{Path.cwd()}\in\{deep}\a.dng")
    for status in "converted", "up-to-date":
        (row,) = convert("-r", "in", "-o", "out").rows.values()
        assert (row["status"], row["input"][:4], row["output"][:4]) == (status, "//?/", "//?/")
    assert Path(rf"\\?\{Path.cwd()}\out\{deep}\a.tif").is_file()


def test_a_scan_passes_over_hidden_files_and_takes_backslashes_in_a_glob(raw, convert):
    raw("in/a.dng"), raw("in/hidden.dng"), raw("in/old/b.dng")
    subprocess.run(["attrib", "+h", r"in\hidden.dng"], check=True)
    assert list(convert("-n", "-r", "in", "--exclude", r".\old\*").rows) == ["in/a.dng"]


def test_an_output_that_a_viewer_holds_stays_and_the_error_says_why(raw, convert, files, monkeypatch):
    convert(str(raw("a.dng")))
    old = Path("a.tif").read_bytes()
    monkeypatch.setattr(atomic, "_PAUSES", [0.01])
    with Path("a.tif").open("rb"):
        assert "a.tif: cannot write: another program has this file open" in convert(".", "--exposure", "1").stderr
    assert (files(), Path("a.tif").read_bytes()) == (["a.dng", "a.tif"], old)


def test_one_that_is_held_for_a_moment_is_waited_for():
    Path("a").touch()
    with atomic.atomic_write("a", replace=True) as file:
        file.write(b"new")
        threading.Timer(0.1, os.close, [os.open("a", os.O_RDONLY)]).start()
    assert Path("a").read_bytes() == b"new"
