from dataclasses import replace

import numpy as np
import pytest

import emdm
from emdm.demosaicing.models.paper import ATTRIBUTES, LEAF, Constants, PaperModel, Tree
from emdm.demosaicing.paper.links import scale
from emdm.errors import ModelError

# Small d where red is strong nearby, and large d elsewhere.
TREE = Tree(
    np.int32([ATTRIBUTES.index((3, "max", "R-G")), LEAF, LEAF]),
    np.float32([0.25, 0, 0]),
    np.int32([[1, 2], [0, 0], [0, 0]]),
    np.float32([1, 3, 0.5]),
)
MODEL = PaperModel(Constants(nu=2.5), TREE, {"seed": 4})


def saved(path, **changes):
    archive = MODEL.to_archive()
    path.write_bytes(replace(archive, arrays={**archive.arrays, **changes}).to_bytes())
    return path


def test_a_saved_model_comes_back_and_states_its_rules(tmp_path):
    model = emdm.load_model(saved(tmp_path / "model.npz"))
    assert (model.constants, model.record) == (MODEL.constants, {"seed": 4})
    assert model.describe()["rules"] == [
        "d = 3.00 where max R-G in 3x3 <= 0.250",
        "d = 0.50 where max R-G in 3x3 > 0.250",
    ]


def test_the_tree_does_what_its_rules_say():
    rgb = np.zeros((3, 7, 7))
    rgb[0, 3, 3] = 1
    assert (scale(TREE, rgb) == np.pad(np.full((3, 3), 0.5), 2, constant_values=3)).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"children": np.int32([[0, 2], [0, 0], [0, 0]])},
        {"children": np.int32([[1, 3], [0, 0], [0, 0]])},
        {"attribute": np.int32([len(ATTRIBUTES), LEAF, LEAF])},
        {"attribute": np.int32([-2, LEAF, LEAF])},
        {"d": np.float32([1, 0, 1])},
        {"threshold": np.float32([0, 0])},
        {"sigma": np.array(0.0)},
        {"nu": np.array(np.nan)},
    ],
    ids=str,
)
def test_a_damaged_model_is_refused(tmp_path, changes):
    with pytest.raises(ModelError, match=r"model\.npz"):
        emdm.load_model(saved(tmp_path / "model.npz", **changes))
