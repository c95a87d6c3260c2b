"""No step depends on its place among the others."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emdm import optics, render
from emdm.capture import Overrides, read
from emdm.color.spaces import LINEAR
from emdm.graph import Operation, Step
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.settings import Resize
from tests.developing import SCENE, picture, staged
from tests.synthetic import expose

pytestmark = pytest.mark.usefixtures("bilinear")

EVERYTHING = {"hot_pixels": True, "highlights": "rebuild", "aberration": "auto", "sharpen": 1, "blur": 0.7}


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bits": 32, "exposure": 1},
        {"look": "standard", "bits": 8, **EVERYTHING},
        {"for_editor": True, **EVERYTHING},
        {"for_editor": True},
        {"resize": Resize(share=0.1)},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_a_step_that_does_nothing_changes_nothing_at_any_place(dng, tmp_path, monkeypatch, settings, bare):
    np.save(tmp_path / "a.npy", samples := expose(np.minimum(2 * SCENE, 1)))
    capture = read(tmp_path / "a.npy", Overrides(pattern="RGGB")) if bare else dng(samples)
    before, call, places = picture(capture, **settings), Operation.__call__, []
    monkeypatch.setattr(Operation, "__call__", lambda *given: places.append(1) or call(Step(), call(*given)))
    after = picture(capture, **settings)
    assert len(places) >= 5
    assert_array_equal(after.pixels, before.pixels)
    assert after.notes == before.notes


def test_an_operation_refuses_the_wrong_kind_of_image(dng):
    made = staged(capture := dng(expose(SCENE)))
    with pytest.raises(TypeError, match="takes camera RGB, not encoded pixels"):
        made.toning.encoded(made.image, 16)  # the matrix, twice
    with pytest.raises(TypeError, match="takes output RGB, not camera RGB"):
        render.curve.encode(made.camera.rgb, LINEAR, 16)  # or not at all
    with pytest.raises(TypeError, match="takes camera RGB, not linear samples"):
        optics.highlights.editor.keep_clipped(clean_samples(levels := as_shot(capture)), levels, 1)
