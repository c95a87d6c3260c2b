"""Reading .cube files."""

import pytest

from emdm.errors import UsageError
from emdm.render import cube
from emdm.render.cube import read_cube

CORNERS = [f"{red} {green} {blue}" for blue in (0, 0.5) for green in (0, 0.75) for red in (0, 1)]
PLAIN = "\n".join(['TITLE "Warm #2"', "LUT_3D_SIZE 2", *CORNERS, ""])


def read(tmp_path, content):
    path = tmp_path / "look.cube"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_cube(path)


def test_a_lattice_keeps_the_order_of_the_file(tmp_path):
    curves, lattice = read(tmp_path, PLAIN)
    assert curves is None
    assert lattice[:3] == (2, (0, 0, 0), (1, 1, 1))
    assert list(lattice.values[3:9]) == [1, 0, 0, 0, 0.75, 0]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        ("# caf\xe9\n" + PLAIN).encode("latin-1"),
        PLAIN.replace(" ", " \t"),
        PLAIN.replace("\n", "  # a remark\n\n  "),
        PLAIN.lower().rstrip(),
        PLAIN.replace("0.75", "+7.5E-1").replace("0.5", "0,5"),
    ],
)
def test_the_way_that_it_was_saved_makes_no_difference(tmp_path, content):
    assert read(tmp_path, content) == read(tmp_path, PLAIN)


def test_adobes_domain(tmp_path):
    curves, lattice = read(tmp_path, "LUT_1D_SIZE 2\nDOMAIN_MIN 0 -1 0\nDOMAIN_MAX 1 2 4\n0 0 0\n1 1 1")
    assert lattice is None
    assert curves[:3] == (2, (0, -1, 0), (1, 2, 4))


def test_resolves_curves_come_before_its_lattice(tmp_path):
    header = ["LUT_1D_SIZE 3", "LUT_1D_INPUT_RANGE 0 2", "LUT_3D_SIZE 2", "LUT_3D_INPUT_RANGE -1 1"]
    curves, lattice = read(tmp_path, "\n".join([*header, "0 0 0", ".25 .25 .25", "1 1 1", *CORNERS]))
    assert (*curves[:3], list(curves.values[::3])) == (3, (0, 0, 0), (2, 2, 2), [0, 0.25, 1])
    assert lattice[:3] == (2, (-1, -1, -1), (1, 1, 1))
    assert lattice.values == read(tmp_path, PLAIN).lattice.values


def test_video_ranges_put_black_at_64_and_white_at_940(tmp_path):
    curves, _ = read(tmp_path, "LUT_1D_SIZE 2\nLUT_IN_VIDEO_RANGE\nLUT_OUT_VIDEO_RANGE\n0 0 0\n1 1 1")
    ends = pytest.approx([-64 / 876, 959 / 876])
    assert [curves.low[0], curves.high[0]] == ends
    assert list(curves.values[::3]) == ends


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: LUT_3D_SIZE or LUT_1D_SIZE must come"),
        ("# made by\n0 0 0", "line 2: LUT_3D_SIZE or LUT_1D_SIZE must come"),
        (PLAIN.replace("SIZE 2", "SIZE 3"), "line 10: the table ends after 8 of its 27"),
        (PLAIN + "1 1 1\n1 1 1", "line 11: the table has more than the 8"),
        (PLAIN.replace("SIZE 2", "SIZE 4000"), "line 2: LUT_3D_SIZE must be a whole number from 2 to 144"),
        (PLAIN.replace("SIZE 2", "SIZE 2.5"), "line 2: LUT_3D_SIZE must be"),
        (PLAIN.replace("SIZE 2", "SIZE"), "line 2: expected one number"),
        (PLAIN.replace("1 0 0\n", "1 0\n"), "line 4: expected three numbers, but found '1 0'"),
        (PLAIN.replace("1 0 0\n", "nan 0 0\n"), "line 4: expected three numbers"),
        (PLAIN.replace("1 0 0\n", "1 1e99 0\n"), "line 4: expected three numbers"),
        ("LUT_3D_SIZE 3\n" + PLAIN, "line 3: LUT_3D_SIZE was given another value on line 1"),
        ("DOMAIN_MAX 1 0 1\n" + PLAIN, "line 1: the table's highest input"),
        ("LUT_4D_SIZE 2", "line 1: 'LUT_4D_SIZE' is no keyword"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "line 1: "),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(UsageError, match=f"look.cube: {message}"):
        read(tmp_path, content)


def test_what_cannot_be_a_look_is_refused_unread(tmp_path, monkeypatch):
    with pytest.raises(UsageError, match="cannot read this look"):
        read_cube(tmp_path / "missing.cube")
    with pytest.raises(UsageError, match="not a regular file"):
        read_cube(tmp_path)
    monkeypatch.setattr(cube, "LARGEST", 10)
    with pytest.raises(UsageError, match="is over"):
        read(tmp_path, PLAIN)
