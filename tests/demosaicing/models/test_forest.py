import io
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from numpy.testing import assert_array_equal

import emdm
from emdm.cfa import FAMILIES
from emdm.cli import main
from emdm.demosaicing import models
from emdm.errors import ModelError
from tests.synthetic import harm, harms, sample, scene


def saved(path, header=None, **changes):
    """The fast model's file, with some arrays replaced, or left out for None."""
    arrays = dict(np.load(io.BytesIO(models.load("fast").to_archive().to_bytes()))) | changes
    if header:
        arrays["header"] = np.frombuffer(json.dumps(json.loads(arrays["header"].tobytes()) | header).encode(), np.uint8)
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    return path


def test_a_saved_model_gives_the_same_picture_by_name_path_or_object(tmp_path):
    mosaic, path = sample(scene()), saved(tmp_path / "copy.npz")
    for model in path, str(path), emdm.load_model(path):
        assert_array_equal(emdm.demosaic(mosaic, model=model), emdm.demosaic(mosaic, model="fast"))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_a_default_with_noise_rounds_and_credits(family):
    model = models.load("default", family)
    assert model.family == family
    assert model.noise_rounds
    assert "CID22" in model.record["credit"]


def test_impossible_content_is_refused(tmp_path):
    first = models.load("fast").rounds[0]
    for changes in [
        {"plain0_feature": np.full_like(first.feature, 200)},
        {"plain0_feature": first.feature.astype(np.int64)},
        {"plain0_feature": first.feature[:, :-1]},
        {"plain0_feature": first.feature[:0]},
        {"plain0_threshold": first.threshold[1:]},
        {"plain0_leaves": first.leaves[:, 1:]},
        {"plain0_leaves": None},
        {"plain0_bias": first.bias * np.nan},
        {"plain0_sweeps": first.sweeps * 1e9},
        {"plain0_sweeps": np.array([object()])},
        {"plain7_bias": first.bias},
        {"header": {"kind": "network"}},
        {"header": {"family": "foveon"}},
        {"header": {"format": "one"}},
    ]:
        with pytest.raises(ModelError, match=r"bad\.npz: this model file is damaged"):
            emdm.load_model(saved(tmp_path / "bad.npz", **changes))


def test_any_leaves_that_a_file_may_hold_give_finite_results():
    model, random = models.load("fast"), np.random.default_rng(0)
    wild = [replace(r, leaves=random.integers(-32768, 32768, r.leaves.shape, np.int16)) for r in model.rounds]
    assert np.isfinite(emdm.demosaic(random.random((40, 40)), model=replace(model, rounds=tuple(wild)))).all()


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(ModelError, match="format 4, from a newer emdm; upgrade"):
        emdm.load_model(saved(tmp_path / "new.npz", {"format": 4}))


def test_a_model_for_another_filter_is_refused(tmp_path):
    with pytest.raises(ModelError, match=r"bayer\.npz: this model is for Bayer filters, and the mosaic is X-Trans"):
        emdm.demosaic(np.zeros((6, 6)), FAMILIES["xtrans"], model=saved(tmp_path / "bayer.npz"))


def test_a_missing_model_lists_the_names():
    with pytest.raises(ModelError, match="fastest: there is no such model; give fast, default, best, paper"):
        emdm.load_model("fastest")


@given(harms(10**6))
def test_a_damaged_file_is_the_same_model_or_a_clear_error(tmp_path, how):
    good = models.load("fast").to_archive()
    (path := tmp_path / "harmed.npz").write_bytes(harm(good.to_bytes(), how))
    try:
        arrays = emdm.load_model(path).to_archive().arrays
    except ModelError as error:
        arrays, message = None, str(error)
    if arrays is None:
        assert message.startswith(f"{path}: ")
    else:
        assert all(np.array_equal(arrays[name], array) for name, array in good.arrays.items())


def test_the_models_command_lists_and_describes():
    def run(*arguments):
        return CliRunner().invoke(main, ["models", *arguments]).stdout.splitlines()

    assert (
        [line.split()[0] for line in run()] == [json.loads(line)["name"] for line in run("--json")] == [*models.NAMES]
    )
    assert "family: bayer" in run("default")
    assert any(" where m" in line for line in run("paper"))
