import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image
from scipy import ndimage

import emdm
from emdm.batch.decoder import Decoder
from emdm.cli import main
from emdm.errors import InputError, UsageError
from tests.merging.conftest import Camera


def groups(result):
    assert result.exit_code == 0, result.stderr
    return sorted([Path(frame["input"]).stem for frame in row["frames"]] for row in result.rows)


def test_the_stamp_covers_every_frame_and_the_reference(camera, merge):
    names = camera.burst(3)
    before = [Path(name).read_bytes() for name in names]

    def status(*arguments):
        (row,) = merge(*arguments, "-o", "out/").rows
        assert Path(row["output"]) == Path("out/0.tif")
        return row["status"]

    assert (status(*names, "-n"), Path("out").exists()) == ("would-convert", False)
    assert [status(*names), status(*names)] == ["converted", "up-to-date"]
    assert [Path(name).read_bytes() for name in names] == before
    os.utime(names[2], (0, 0))
    assert status(*names) == "up-to-date"
    camera.shoot(names[2], camera.view((3, 3)))
    assert [status(*names), status(*names[:2]), status(*names[:2], "--reference", names[0])] == ["converted"] * 3


def test_one_frame_gives_what_convert_gives(camera):
    (name,) = camera.burst(1)
    assert emdm.merge([name], "a.tif").read_bytes() == emdm.convert(name, "b.tif").read_bytes()


def test_no_frame_is_written_over(camera, merge):
    names = camera.burst(2)
    before = Path(names[1]).read_bytes()
    assert merge(*names, "-o", names[1], "--force").exit_code == 1
    assert Path(names[1]).read_bytes() == before


def test_the_reference_is_the_sharpest_of_the_middle_exposure(camera, merge):
    soft = ndimage.gaussian_filter(camera.view(), (0.6, 0.6, 0))
    views = camera.view() / 4, soft, camera.view(), 3 * camera.view()
    (row,) = merge(*(camera.shoot(f"{n}.dng", x, iso=100 + n) for n, x in enumerate(views)), "-o", "a.dng").rows
    assert (row["input"], row["model"], emdm.read("a.dng").metadata.iso) == ("2.dng", "default", 102)


@pytest.mark.parametrize(
    ("what", "options"), [("camera", {"model": "Other"}), ("pattern", {"pattern": "BGGR"}), ("size", {})]
)
def test_frames_that_do_not_fit_are_an_error_that_names_both(camera, merge, what, options):
    names = camera.shoot("a.dng", camera.view()), camera.shoot("b.dng", camera.view()[2 * (not options) :], **options)
    result = merge(*names, "-o", "out.tif")
    assert (result.exit_code, Path("out.tif").exists()) == (1, False)
    assert all(word in result.stderr for word in (*names, what))


@pytest.mark.parametrize("fault", ["cut short", "another scene", "blurred"])
def test_a_bad_frame_is_left_out_with_a_warning(camera, merge, fault):
    names = camera.burst(3, 0.001)
    if fault == "cut short":
        Path(names[0]).write_bytes(Path(names[0]).read_bytes()[:20000])
    else:
        shaken = ndimage.uniform_filter(camera.view(), (1, 7, 1))
        camera.shoot(names[0], shaken if fault == "blurred" else Camera("coffee").view(), 0.001)
    result = merge(*names, "-o", "out/")
    assert result.exit_code == 0
    assert "warning: 0.dng is left out" in result.stderr
    assert fault in result.stderr
    assert [frame["used"] > 0.9 for frame in result.rows[0]["frames"]] == [False, True, True]
    assert merge(*names, "-o", "out/").rows[0]["status"] == "up-to-date"


def test_the_only_good_frame_is_converted(camera, caplog):
    names = camera.burst(2)
    Path(names[0]).write_bytes(b"no picture")
    assert (tifffile.imread(emdm.merge(names, "a.tif")) == tifffile.imread(emdm.convert(names[1], "b.tif"))).all()
    assert "0.dng is left out" in caplog.text
    with pytest.raises(InputError):
        emdm.merge(names, "a.tif", reference=names[0])


def test_bad_usage_is_refused(camera, merge):
    names = camera.burst(2)
    for wrong in ("--reference", "other.dng"), ("--group", "0"), ("--group", "some"), ("--group", "2", "-o", "a.tif"):
        assert merge(*names, *wrong).exit_code == 2
    assert "no frame" in merge(*names, "--exclude", "*.dng", "-o", "a.tif").stderr
    assert "typo.dng: no such file" in merge(*names, "typo.dng").stderr
    with pytest.raises(UsageError, match="an option of"):
        emdm.convert(names[0], group="auto")


def test_bursts_and_brackets_are_found_and_nothing_else(camera, merge):
    view, other = camera.view(), Camera("coffee").view()
    shots = {
        "burst1": (view, 0), "burst2": (camera.view((1, 2)), 1), "elsewhere": (other, 2),
        "later": (view, 30), "panned": (camera.view((0, 45)), 31), "timeless": (view, None),
    }  # fmt: skip
    for name, (light, second) in shots.items():
        camera.shoot(f"{name}.dng", light, second=second)
    camera.shoot("another camera.dng", view, second=1, model="Other")
    for n, exposure in enumerate((1, 0.25, 1, 0.25)):
        camera.shoot(f"bracket{n}.dng", exposure * view, second=60 + n, seconds=exposure / 100)
    found = groups(merge(".", "-o", "out/", "--group", "auto"))
    assert [group for group in found if len(group) > 1] == [
        ["bracket0", "bracket1"], ["bracket2", "bracket3"], ["burst1", "burst2"]
    ]  # fmt: skip
    assert len(found) == len(list(Path("out").iterdir())) == 8
    assert {row["status"] for row in merge(".", "-o", "out/", "--group", "auto").rows} == {"up-to-date"}


def test_a_number_groups_in_order_of_capture(camera, merge):
    for name, second in zip("abcde", (40, 10, 30, 20, 50), strict=True):
        camera.shoot(f"{name}.dng", camera.view(), second=second)
    assert groups(merge(".", "--group", "2", "-n")) == [["b", "d"], ["c", "a"], ["e"]]


def test_mosaic_makes_brackets_that_are_found_and_not_decoded_again(merge, monkeypatch):
    for name in "astronaut", "coffee":
        Image.fromarray(np.uint8(255 * Camera(name).view().clip(0, 1) ** 0.45)).save(f"{name}.png")
    made = CliRunner().invoke(main, ["mosaic", ".", "-o", "in", "--bracket", "1.5", "--shake", "2"])
    assert made.exit_code == 0
    result = merge("in", "-o", "out", "--group", "auto")
    assert groups(result) == [[f"{name}-{n}" for n in (1, 2, 3)] for name in ("astronaut", "coffee")]
    assert [frame["exposure"] for frame in result.rows[0]["frames"]] == pytest.approx([0, -1.5, 1.5], abs=0.02)
    monkeypatch.setattr("emdm.merging.frame.read", None)
    assert [row["status"] for row in merge("in", "-o", "out", "--group", "auto").rows] == ["up-to-date"] * 2


@pytest.mark.parametrize("name", ["shifted.dng", "shifted.pef"])
def test_a_file_gives_all_its_frames(camera, merge, name):
    cfa = [(271, 2, 0, "PENTAX"), (272, 2, 0, "PENTAX K-70"), (33421, 3, 2, (2, 2)), (33422, 1, 4, (0, 1, 1, 2))]
    cfa += [(50706, 1, 4, (1, 4, 0, 0))] * name.endswith("dng")
    with tifffile.TiffWriter(name) as file:
        for n, shift in enumerate([(0, 0), (0, 1), (1, 1), (1, 0)]):
            mosaic = emdm.cfa.Pattern("RGGB").sample(camera.view(shift)) * 16000 / 2**n
            file.write(mosaic.astype(np.uint16), photometric="cfa", extratags=cfa, metadata=None, rowsperstrip=160)
    (row,) = merge(name, "--reference", name, "-o", "a.tif").rows
    assert [frame["input"] for frame in row["frames"]] == [f"{name}[{n}]" for n in range(4)]
    assert [frame["exposure"] for frame in row["frames"]] == pytest.approx([0, -1, -2, -3], abs=0.05)


def test_a_worker_in_another_folder_finds_every_frame(camera, monkeypatch):
    import pickle

    from emdm.batch.plan import planned
    from emdm.batch.run import cluster
    from emdm.config.policy import Policy

    with planned(camera.burst(2), Policy.load({"output": "a.tif"}), Decoder(), merging=True) as plan:
        sent, here = pickle.dumps(cluster._for_worker(plan.jobs[0])), Path.cwd()
    monkeypatch.chdir(here.parent)
    report = cluster._convert(pickle.loads(sent), plan.jobs[0].originals)
    assert (report.status, [frame.input for frame in report.frames]) == ("converted", ["0.dng", "1.dng"])
    assert (here / "a.tif").exists()
