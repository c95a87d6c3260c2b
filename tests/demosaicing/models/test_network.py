import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emdm
from emdm.demosaicing import models
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.models.network import Size, stored
from emdm.errors import ModelError
from tests.demosaicing.models.test_forest import saved


def weights(*size):
    shapes = Size(*size).shapes()
    return {f"network_plain_{stored(name)}": np.full(shape, 0.25, np.float16) for name, shape in shapes.items()}


def test_a_model_has_the_lowest_format_that_holds_it(tmp_path):
    best, path = models.load("best"), tmp_path / "copy.npz"
    plain = ForestModel(best.family, best.rounds)
    with_levels = replace(plain, noise_rounds=best.noise_rounds)
    for model, version in (plain, 1), (replace(plain, network=best.network), 2), (with_levels, 3), (best, 3):
        path.write_bytes(model.to_archive().to_bytes())
        with np.load(path, allow_pickle=False) as arrays:
            assert json.loads(arrays["header"].tobytes())["format"] == version
    assert_array_equal(emdm.load_model(path).network.conv, best.network.conv)


@pytest.mark.parametrize("size", [(2, 16, 0, 0), (2, 16, 1, 32)])
def test_impossible_networks_are_refused(tmp_path, size):
    good, path = weights(*size), tmp_path / "bad.npz"
    assert emdm.load_model(saved(path, {"format": 2}, **good)).network.size == size
    harms = [lambda x: None, lambda x: x[1:], lambda x: x[..., 1:], lambda x: x * 200, lambda x: x * np.nan, np.float32]
    changes = [good | {name: harm(array)} for name, array in good.items() for harm in harms]
    sizes = (0, 16), (17, 16), (2, 24), (2, 80), (2, 16, 17, 16), (2, 16, 1, 24)
    for arrays in [*changes, *(weights(*size) for size in sizes)]:
        with pytest.raises(ModelError, match=r"bad\.npz: this model file is damaged"):
            emdm.load_model(saved(path, {"format": 2}, **arrays))


@pytest.mark.parametrize("harm", [lambda x: x[1:], lambda x: x * np.nan, lambda x: x + 20, np.float64])
def test_impossible_levels_are_refused(tmp_path, harm):
    arrays = dict(np.load(models.shipped_path("default")))
    np.savez(tmp_path / "bad.npz", **arrays | {"noise0_levels": harm(arrays["noise0_levels"])})
    with pytest.raises(ModelError, match="damaged"):
        models.load(tmp_path / "bad.npz")


def test_an_empty_coarse_level_is_refused_and_not_left_out(tmp_path):
    arrays = dict(np.load(models.shipped_path("best", "bayer")))
    np.savez(tmp_path / "empty.npz", **arrays | {"network_plain_coarse_mix": np.zeros((0, 0, 0), np.float16)})
    with pytest.raises(ModelError, match="impossible size"):
        models.load(tmp_path / "empty.npz")
