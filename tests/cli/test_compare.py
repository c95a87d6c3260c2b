import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image, ImageDraw
from skimage import data

from emdm.cfa import FAMILIES
from emdm.cli import main
from tests.synthetic import expose, scene, write_dng


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Runs the command in a folder of inputs. The result has the sheet's `labels`."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(data.chelsea()[60:160, 100:260]).save("cat.png")
    Image.fromarray(expose(scene())).save("bare.png")
    write_dng("raw.dng", expose(scene()), orientation=6)
    write_dng("grey.dng", expose(scene()), None)
    labels, draw_text = [], ImageDraw.ImageDraw.text
    monkeypatch.setattr(ImageDraw.ImageDraw, "text", lambda *given: labels.append(given[2]) or draw_text(*given))

    def run(arguments):
        result = CliRunner().invoke(main, ["compare", "-o", "sheet.png", *arguments.split()])
        result.labels = labels
        return result

    return run


def scores(labels):
    return [float(label.split()[1]) for label in labels if label.startswith("CPSNR")]


def test_a_color_picture_gets_the_truth_and_the_scores(compare):
    result = compare("cat.png")
    assert (result.exit_code, result.output) == (0, "")
    assert {"truth", "bilinear", "ahd", "default"} <= set(result.labels)
    bilinear, _, default = scores(result.labels)
    assert default > bilinear + 3
    assert np.asarray(Image.open("sheet.png")).std() > 10


def test_added_noise_is_removed_by_models_only(compare):
    bilinear, _, default = scores(compare("cat.png --noise 0.006,0.00001").labels)
    assert bilinear < 30 < default


@pytest.mark.parametrize("source", ["raw.dng", "bare.png --pattern RGGB"])
def test_a_mosaic_has_no_truth_and_no_scores(compare, source):
    result = compare(f"{source} --method bilinear --method sa --crop 3,5 --crop 10,20,16,8")
    assert result.exit_code == 0
    assert "truth" not in result.labels
    assert not scores(result.labels)
    assert result.labels.count("--crop 10,20,16,8") == 1


@pytest.mark.parametrize("pattern", FAMILIES.values())
def test_explain_adds_what_the_model_believed(compare, pattern):
    labels = compare(f"cat.png --method default --explain --pattern {pattern}").labels
    assert {"default: brightness", "default: colour", "default: link strength"} <= set(labels)


def test_the_smallest_picture_gets_a_sheet(compare):
    Image.new("RGB", (2, 2), "red").save("dot.png")
    assert "--crop 0,0,2,2" in compare("dot.png --explain").labels


@pytest.mark.parametrize(
    ("arguments", "status", "hint"),
    [
        ("missing.png", 1, "missing.png"),
        ("bare.png", 1, "--pattern"),
        ("grey.dng", 1, "grey.dng: there is no Bayer"),
        ("raw.dng --crop 70,0", 2, "64x96"),
        ("raw.dng --crop 7", 2, "X,Y"),
        ("cat.png --method nonsense", 1, "nonsense"),
        ("cat.png -o cat.png", 1, "never overwrites"),
        ("cat.png -o sheet.jpg", 2, ".png"),
    ],
)
def test_a_mistake_gets_a_message_and_no_sheet(compare, tmp_path, arguments, status, hint):
    result = compare(arguments)
    assert result.exit_code == status
    assert hint in result.stderr
    assert not list(tmp_path.glob("sheet*"))


@pytest.mark.parametrize("flag", ["--look standard", "--contrast 2", "--exposure 1"])
def test_the_flags_of_convert_change_what_is_shown(compare, flag):
    sheets = []
    for flags in "", flag:
        assert compare(f"raw.dng --method bilinear --crop 3,5 {flags}").exit_code == 0
        sheets.append(np.asarray(Image.open("sheet.png"), float))
    assert sheets[1].mean() > sheets[0].mean() + 3


@pytest.mark.parametrize(
    ("flag", "forms"),
    [("--exposure bright", "or auto"), ("--lift-shadows 50%", "stops from 0 to 4"), ("--saturation -1", "a factor")],
)
def test_a_wrong_value_shows_the_right_forms(compare, flag, forms):
    result = compare(f"raw.dng {flag}")
    assert (result.exit_code, forms in result.stderr) == (2, True)


def test_a_missing_preview_is_a_warning(compare):
    result = compare("raw.dng --method bilinear --preview")
    assert (result.exit_code, "no preview" in result.stderr, "camera" in result.labels) == (0, True, False)
