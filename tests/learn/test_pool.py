from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage import data

from emdm.demosaicing import models
from emdm.errors import InputError
from emdm.learn.boosting import Size, new_round
from emdm.learn.network.scenes import Scenes
from emdm.learn.pool import Pool
from emdm.learn.recording import Camera
from emdm.learn.trainer import Budget, Trainer


def pool_of(path, side):
    Image.fromarray(data.astronaut()[:side, :side]).save(path)
    return Pool(Scenes([path]), Camera(models.load("fast")), 3, np.random.default_rng(0))


def test_rounds_for_rgb_are_learned_and_the_others_kept(tmp_path):
    pool, model = pool_of(tmp_path / "a.png", 256), models.load("fast")
    start = replace(model, rgb_rounds=(new_round(Size(trees=8), noisy=True),))
    trainer = Trainer(start, "rgb", pool, pool, new=False, seed=0, jobs=1, more_trees=0)
    trainer.run(Budget(np.inf, 24), lambda _: None)
    assert trainer.best.after > trainer.best.before + 0.1
    assert np.array_equal(trainer.best.model.rounds[0].leaves, model.rounds[0].leaves)


def test_pictures_that_are_too_small_are_refused(tmp_path):
    with pytest.raises(InputError, match="256 pixels on each side"):
        pool_of(tmp_path / "a.png", 40)
