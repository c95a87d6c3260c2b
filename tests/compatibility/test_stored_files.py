"""Files as users may have stored them. They are never written again: every later emdm must open them as they are."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from skimage import data

import emdm
from emdm.cli import main
from emdm.config.policy import Policy
from emdm.export import format_of
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode
from tests.developing import light
from tests.synthetic import expose, sample, scene, write_dng

HERE = Path(__file__).parent
TRUTH = data.astronaut()[:200, 150:350] / 255


def demosaiced(name, noise):
    mosaic = srgb_decode(sample(TRUTH))
    if noise:
        mosaic += np.sqrt(noise[0] * mosaic + noise[1]) * np.random.default_rng(0).standard_normal(mosaic.shape)
    return as_displayed(emdm.demosaic(mosaic, model=HERE / name, denoise=float(bool(noise)), noise=noise))


@pytest.mark.parametrize(
    ("name", "noise", "decibels"),
    [("forest-1.npz", None, 39.99), ("forest-1.npz", (0.006, 1e-5), 32.88), ("paper-1.npz", None, 37.30)],
)
def test_a_model_of_format_1_scores_as_it_did(name, noise, decibels):
    """Any change to what a feature or a leaf means would cost far more than this tolerance."""
    assert cpsnr(TRUTH, demosaiced(name, noise)) == pytest.approx(decibels, abs=0.03)


@pytest.mark.parametrize(("noise", "decibels", "change"), [(None, 39.83, 54.75), ((0.006, 1e-5), 32.91, 49.70)])
def test_a_model_of_format_2_scores_as_it_did(noise, decibels, change):
    """It is the first one with two tiny networks, so the difference between the two is their work alone."""
    result = demosaiced("forest-2.npz", noise)
    assert cpsnr(TRUTH, result) == pytest.approx(decibels, abs=0.03)
    assert cpsnr(demosaiced("forest-1.npz", noise), result) == pytest.approx(change, abs=0.1)


def test_so_does_one_with_a_detour():
    """Its plain network is that of the last, and the detour has random weights."""
    result = demosaiced("forest-2-detour.npz", None)
    assert cpsnr(TRUTH, result) == pytest.approx(39.82, abs=0.03)
    assert cpsnr(demosaiced("forest-2.npz", None), result) == pytest.approx(59.14, abs=0.1)


def test_a_model_of_format_3_scores_as_it_did(dng):
    """On a mosaic, and on a linear DNG, where a tiny network follows its rounds."""
    assert cpsnr(TRUTH, demosaiced("forest-3.npz", (0.006, 1e-5))) == pytest.approx(32.90, abs=0.03)
    truth = srgb_decode(TRUTH) / 2
    recorded = truth + 0.02 * np.random.default_rng(0).standard_normal(truth.shape)
    capture = dng(np.uint16(8000 + 50000 * recorded), None, black=8000, white=58000, neutral=(1, 1, 1))
    result = light(capture, bits=32, model=str(HERE / "forest-3.npz"), denoise=1, noise=(0, 0.02**2))
    assert cpsnr(truth, result) == pytest.approx(41.50, abs=0.03)


@pytest.mark.parametrize("extension", ["tif", "dng", "png", "jpg", "fits"])
def test_an_output_with_the_first_stamp_is_still_known_for_our_own(tmp_path, extension):
    """Its source has changed since, so it is replaced, which nobody else's file would be."""
    shutil.copy(HERE / f"stamp-1.{extension}", tmp_path / f"frame.{extension}")
    np.save(tmp_path / "frame.npy", np.rint(255 * sample(scene(8, 8, seed=1))).astype(np.uint8))
    name = {"tif": "tiff", "jpg": "jpeg"}.get(extension, extension)
    result = CliRunner().invoke(
        main, ["convert", str(tmp_path / "frame.npy"), "--pattern", "RGGB", "-f", name, "--json"]
    )
    report = json.loads(result.stdout)
    assert (report["status"], report["output"]) == ("converted", str(tmp_path / f"frame.{extension}"))


@pytest.mark.parametrize("stored", sorted(HERE.glob("stamp-?-dated.*")), ids=lambda path: path.name)
@pytest.mark.parametrize(("day", "stem"), [(1, "frame"), (2, "frame-NEF")])
def test_a_stored_output_gives_way_to_its_own_photograph_alone(tmp_path, stored, day, stem):
    """Each was made beside a frame.NEF with other samples, taken at noon on the first of May."""
    shutil.copy(stored, tmp_path / f"frame{stored.suffix}")
    write_dng(tmp_path / "a.dng", expose(scene(16, 16, seed=1)), tags={36867: (2, f"2024:05:0{day} 12:00:00")})
    source = (tmp_path / "a.dng").rename(tmp_path / "frame.NEF")
    assert emdm.convert(source, format=format_of(stored).name) == tmp_path / (stem + stored.suffix)


def test_the_second_stamp_still_knows_its_samples(tmp_path):
    shutil.copy(HERE / "stamp-2-dated.tif", tmp_path / "frame.tif")
    write_dng(tmp_path / "a.dng", expose(scene(16, 16, seed=0)), tags={36867: (2, "2024:05:01 14:00:00")})
    assert emdm.convert((tmp_path / "a.dng").rename(tmp_path / "frame.NEF")) == tmp_path / "frame.tif"


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("astronomy", ["fits"]),
        ("cameras", ["tiff", "tiff", "dng", "jpeg"]),
        ("everyday", ["jpeg"] * 3),
        ("machine-vision", ["png"]),
    ],
)
def test_a_config_of_the_first_release_loads_with_all_its_rules(name, kinds):
    policy = Policy.load({"config": HERE / "configs" / f"{name}.yaml"})
    assert [policy.recipe(rule).encoding.format for rule in (None, *policy.config.rules)] == kinds
