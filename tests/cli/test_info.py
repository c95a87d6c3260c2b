import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from skimage import data

from emdm.cli import main
from tests.synthetic import DOUBLE, expose, scene, write_dng


def info(*arguments):
    return CliRunner().invoke(main, ["info", *map(str, arguments)], catch_exceptions=False)


def test_it_shows_the_file_and_the_rule_that_wins(tmp_path):
    mosaic = expose(scene(), "GRBG", 256, 4095)
    raw = write_dng(
        tmp_path / "a.dng", mosaic, "GRBG", black=256, white=4095, iso=800, tags={51041: (DOUBLE, (2e-3, 1e-5))}
    )
    (tmp_path / "c.yaml").write_text("rules:\n- iso: 100\n- illuminant: daylight\n  model: Default\n")
    shown = " ".join(info(raw, "-c", tmp_path / "c.yaml").stdout.split())
    for fact in (
        *("camera Acme Test 1", "size 96x64", "pattern GRBG (Bayer)", "levels black 256, white 4095", "K (daylight)"),
        *("ISO 800", "gain 0.002; variance 1e-05 (from the file's NoiseProfile)", "rule 2, on line 3", "model Default"),
    ):
        assert fact in shown


def test_json_has_the_same_keys_for_good_bare_and_bad_files(tmp_path):
    noisy = 0.25 + np.random.default_rng(0).normal(0, 0.01, (256, 256, 3))
    write_dng(tmp_path / "a.dng", expose(noisy))
    np.save(tmp_path / "b.npy", np.ones((4, 6), np.uint8))
    result = info(tmp_path / "a.dng", tmp_path / "b.npy", tmp_path / "gone.nef", "--json")
    good, bare, bad = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, list(good), list(bare)) == (1, list(bad), list(bad))
    assert good["temperature"] == pytest.approx(6504, abs=30)  # sRGB's white
    assert good["noise"]["origin"] == "measured"
    assert good["noise"]["gain"][1] * 0.25 + good["noise"]["variance"][1] == pytest.approx(0.01**2, rel=0.2)
    assert (bare["width"], bare["pattern"], bare["error"]) == (6, None, None)
    assert bad["error"].endswith("gone.nef: no such file")


def test_it_measures_the_lens(tmp_path):
    Image.fromarray(data.astronaut()).save(tmp_path / "a.png")
    lens = "--aberration", "1.5", "--blur", "0.7"
    CliRunner().invoke(main, ["mosaic", str(tmp_path / "a.png"), "-o", str(tmp_path / "a.dng"), *lens])
    found = json.loads(info(tmp_path / "a.dng", "--json").stdout)
    assert found["aberration"] == pytest.approx({"red": 1.5, "blue": -0.9}, abs=0.3)
    assert 0.5 < found["blur"] < 1
    assert (found["lens"], found["lens_profile"]) == (None, None)
    assert "pixels outward at the corner" in info(tmp_path / "a.dng").stdout


def test_a_file_with_a_sound_header_and_no_pixels_shows_both(tmp_path):
    result = info(write_dng(tmp_path / "a.dng", np.zeros((32, 32), np.uint16)))
    assert (result.exit_code, "Acme Test 1" in result.stdout, "all zeros" in result.stderr) == (1, True, True)


def test_real_cameras_are_named(real_data):
    result = info(real_data / "raw/nikon_d1_bggr.nef", real_data / "raw/canon_g1_cmyg.CRW", "--json")
    nikon, canon = map(json.loads, result.stdout.splitlines())
    assert (nikon["camera"], nikon["pattern"], nikon["iso"]) == ("NIKON D1", "BGGR", 200)
    assert (canon["camera"], canon["model"]) == ("Canon PowerShot G1", "libraw")
    assert (nikon["lens"], nikon["lens_profile"], "G1" in canon["lens_profile"]) == ("20mm f/2.8", None, True)
