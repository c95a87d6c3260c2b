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
from emdm.develop import Settings, develop
from emdm.export import read_stamp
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
