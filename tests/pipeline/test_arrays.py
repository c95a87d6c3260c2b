import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emdm.cfa import FAMILIES
from emdm.errors import UsageError
from emdm.pipeline import demosaic
from tests.synthetic import Bilinear, expose, sample, scene

pytestmark = pytest.mark.usefixtures("bilinear")

MOSAIC = expose(scene(99, 131), white=120)
FLAT = np.full((99, 131, 3), (0.6, 0.3, 0.1))


class Spy(Bilinear):
    """Keeps what it was given."""

    def __init__(self):
        self.halo = 1

    def choose(self, model, pattern, noise):
        self.noise = noise
        return self

    def solve(self, samples, channels, rgb, corner=(0, 0)):
        self.samples = samples[1:-1, 1:-1].copy()
        super().solve(samples, channels, rgb)


@pytest.fixture
def spy(monkeypatch):
    spy = Spy()
    monkeypatch.setattr("emdm.demosaicing.solvers.choose_solver", spy.choose)
    return spy


def run(mosaic, pattern="RGGB", **options):
    return demosaic(mosaic, pattern, **options)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i8", "u8", "f2", "f4", ">f8", "g"])
def test_every_type_gives_the_same_picture(dtype):
    result = run(MOSAIC.astype(dtype))
    assert result.dtype == np.float32
    assert_allclose(result, run(MOSAIC), rtol=1e-5)


def test_any_memory_order_will_do_and_the_input_is_not_changed():
    frozen = MOSAIC.astype(np.float32)
    frozen.flags.writeable = False
    for mosaic in (
        np.asfortranarray(frozen),
        np.repeat(frozen, 2, 1)[:, ::2],
        frozen[::-1].copy()[::-1],
        frozen.tolist(),
    ):
        assert_allclose(run(mosaic), run(frozen), rtol=1e-6)


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize("options", [{}, {"linear": False}, {"gains": (2.1, 1, 1.3), "white": 0.77}], ids=str)
def test_every_measured_sample_comes_back_exactly(pattern, options):
    mosaic = np.random.default_rng(0).normal(0.5, 0.4, (99, 131)).astype(np.float32)
    assert_array_equal(sample(run(mosaic, pattern, **options), pattern), mosaic)


@pytest.mark.parametrize("shape", [(2, 2), (2, 7), (3, 2), (99, 131)])
@pytest.mark.parametrize("options", [{}, {"linear": False, "gains": (2, 1, 3), "white": 4}], ids=str)
def test_a_flat_color_stays_flat_at_any_size(shape, options):
    flat = FLAT[: shape[0], : shape[1]]
    assert_allclose(run(sample(flat), **options), flat, rtol=1e-5)


def test_the_solver_works_in_linear_balanced_light_with_white_at_one(spy):
    demosaic(np.array([[100, 100], [-100, 200]]), "RGGB", white=200, linear=False, gains=(2, 1, 3))
    assert_allclose(spy.samples, [[2 * 0.5**2.2, 0.5**2.2], [-(0.5**2.2), 3]], rtol=1e-5)


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize("linear", [True, False])
def test_missing_samples_are_filled_and_do_not_spread(pattern, linear):
    mosaic = sample(FLAT, pattern)
    mosaic[[0, 9, 20, 98], [0, 10, 20, 130]] = np.nan, np.inf, -np.inf, np.nan
    mosaic[40:60, 55:75] = mosaic[80] = np.nan
    assert_allclose(run(mosaic, pattern, linear=linear), FLAT, rtol=1e-5)


def test_even_a_mosaic_with_nothing_in_it_gives_numbers():
    assert_array_equal(run(np.full((8, 8), np.nan)), 0)


def test_noise_is_measured_unless_it_is_given(spy):
    noisy = np.random.default_rng(0).normal(0.3, 0.02, (256, 256))
    demosaic(noisy, "RGGB", denoise=1)
    assert spy.noise.gain[1] * 0.3 + spy.noise.variance[1] == pytest.approx(0.02**2, rel=0.2)
    demosaic(noisy, "RGGB", denoise=2, noise=(0.1, 0.01), gains=(2, 1, 1))
    assert (spy.noise.gain, spy.noise.variance, spy.noise.strength) == ((0.2, 0.1, 0.1), (0.04, 0.01, 0.01), 2)


@pytest.mark.parametrize(
    ("mosaic", "options", "words"),
    [
        (FLAT, {}, "2-D"),
        ([[1, 2], [3]], {}, "2-D"),
        (np.ones((1, 9)), {}, "2x2"),
        (MOSAIC * 1j, {}, "real numbers"),
        (np.ma.masked_greater(MOSAIC, 50), {}, "NaN"),
        (MOSAIC, {"pattern": "RGBG"}, "unknown pattern"),
        (MOSAIC, {"white": 0}, "white"),
        (MOSAIC, {"white": "bright"}, "white"),
        (MOSAIC, {"gains": (1, 1)}, "gains"),
        (MOSAIC, {"noise": 0.1}, "noise"),
        (MOSAIC, {"denoise": -1}, "denoise"),
        (MOSAIC, {"jobs": 0}, "jobs"),
    ],
)
def test_a_wrong_argument_is_named(mosaic, options, words):
    with pytest.raises(UsageError, match=words):
        run(mosaic, **options)
