import numpy as np
import pytest
import rawpy
import tifffile
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from emdm import capture
from emdm.cfa import FAMILIES, Pattern
from emdm.cli import main
from emdm.formats.stamp import read_stamp
from emdm.pipeline import develop
from emdm.quality.metrics import srgb_encode
from emdm.settings import Settings
from tests.export.pictures import exiftool
from tests.synthetic import channels

PATTERNS = ["RGGB", "BGGR", "GRBG", "GBRG", FAMILIES["quad"], str(Pattern(FAMILIES["xtrans"]).shifted(1, 2))]
COLORS = np.uint8([[(0, 0, 0), (255, 255, 255), (255, 0, 0)], [(200, 120, 40), (1, 2, 3), (30, 90, 250)]])
NOISE = "--noise", "0.006,0.00001"


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_chart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(COLORS.repeat(48, axis=0).repeat(48, axis=1)).save("chart.png")


def mosaic(*arguments):
    return CliRunner().invoke(main, ["mosaic", *arguments])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_developing_it_gives_the_colors_back(pattern):
    assert mosaic("chart.png", "-o", "chart.dng", "--pattern", pattern.lower()).exit_code == 0
    source = capture.read("chart.dng")
    assert source.pattern == pattern
    assert_array_equal(develop(source, Settings(bits=8)).pixels[24::48, 24::48], COLORS)


@pytest.mark.parametrize("pattern", ["GRBG", PATTERNS[-1]])
def test_libraw_finds_the_filter_and_exiftool_no_fault(pattern):
    mosaic("chart.png", "-o", "chart.dng", "--pattern", pattern, *NOISE)
    with rawpy.imread("chart.dng") as raw:
        assert_array_equal(np.array([0, 1, 2, 1])[raw.raw_colors_visible], channels(pattern, (96, 144)))
    assert exiftool("chart.dng", "-validate")["Validate"].startswith("0 ")


@pytest.mark.parametrize(("code", "light"), [(0, 0), (25, 0.00972), (128, 0.21586)])
def test_noise_has_the_stated_variance_and_leaves_shadows_at_their_level(code, light):
    Image.new("RGB", (300, 300), (code,) * 3).save("grey.png")
    mosaic("grey.png", "-o", "grey.dng", *NOISE)
    source = capture.read("grey.dng")
    samples = (source.mosaic.astype(float) - source.black) / (source.white - source.black)
    assert samples.var() == pytest.approx(0.006 * light + 0.00001, rel=0.03)
    assert samples.mean() == pytest.approx(light, abs=samples.std() / 50)
    assert_allclose(source.metadata.noise_profile, [(0.006, 0.00001)] * 3)


def test_the_seed_alone_decides_the_noise():
    first, again, other = (mosaic("chart.png", "-o", "-", *NOISE, "--seed", seed).stdout_bytes for seed in "112")
    assert first == again != other


def test_pictures_that_share_a_stem_both_get_a_file_that_scans_will_take(tmp_path):
    Image.open("chart.png").save("chart.jpg")
    assert mosaic(".", "-o", "out").exit_code == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["chart.jpg.dng", "chart.png.dng"]
    assert read_stamp("out/chart.png.dng") is None
    assert mosaic("chart.png", "chart.jpg", "-o", "out").exit_code == 0  # the same bytes are no clash


def test_another_file_in_the_folder_is_replaced_only_by_force(tmp_path):
    (tmp_path / "chart.dng").write_text("an original")
    result = mosaic("chart.png", "-o", ".")
    assert (result.exit_code, (tmp_path / "chart.dng").read_text()) == (1, "an original")
    assert "--force" in result.stderr
    assert mosaic("chart.png", "-o", ".", "--force").exit_code == 0
    assert tifffile.imread("chart.dng").shape == (96, 144)


def test_a_bad_picture_fails_alone(tmp_path):
    (tmp_path / "cut.png").write_bytes((tmp_path / "chart.png").read_bytes()[:90])
    result = mosaic("cut.png", "chart.png", "-o", "out")
    assert result.exit_code == 1
    assert result.stderr.startswith("emdm: cut.png: ")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["chart.dng"]


@pytest.mark.parametrize(
    "arguments",
    ["-o chart.png", "-o a.dng --pattern RGB", "-o a.dng --noise 1", "b.png -o a.dng", "x/chart.png -o out"],
)
def test_bad_usage_writes_nothing(tmp_path, arguments):
    assert mosaic("chart.png", *arguments.split()).exit_code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["chart.png"]


def recorded(*options):
    assert mosaic("scene.png", "-o", "scene.dng", *options).exit_code == 0
    return capture.read("scene.dng").mosaic / 65535


def test_aberration_moves_red_out_and_blue_in():
    """The spot is 0.8 of the way to the corner: red moves by 2·(0.64 + 0.1024), and blue by -2·(0.24 + 0.1536)."""
    rows, columns = np.indices((201, 201))
    spot = np.exp(-((rows - 180) ** 2 + (columns - 180) ** 2) / 18)
    Image.fromarray(np.uint16(65535 * srgb_encode(spot))).save("scene.png")
    samples, channel = recorded("--aberration", "2"), channels("RGGB", spot.shape)
    moved = [(np.average(rows, weights=samples * (channel == c)) - 180) * np.sqrt(2) for c in range(3)]
    assert_allclose(moved, [1.485, 0, -0.787], atol=0.04)


def test_blur_spreads_a_line_by_its_deviation():
    line = np.zeros((8, 41), np.uint8)
    line[:, 20] = 255
    Image.fromarray(line).save("scene.png")
    assert np.average((np.arange(41) - 20) ** 2, weights=recorded("--blur", "1.5")[4]) == pytest.approx(2.25, rel=0.01)


@pytest.mark.parametrize(("stops", "light"), [("-1", 0.10793), ("2", 0.86344), ("3", 1)])
def test_exposure_doubles_the_light_until_it_clips(stops, light):
    Image.new("RGB", (8, 8), (128,) * 3).save("scene.png")
    assert_allclose(recorded("--exposure", stops), light, atol=1e-4)


@pytest.mark.parametrize("option", [("--blur", "-1"), ("--aberration", "nan"), ("--exposure", "99")])
def test_an_impossible_camera_is_bad_usage(option):
    assert mosaic("chart.png", "-o", "chart.dng", *option).exit_code == 2
