"""The compiled kernels against their NumPy versions, a step at a time, on the shipped models.

Each step of the oracle is fed the kernels' own earlier results, since one rounding can send a pixel to another leaf.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from emdm.cfa import FAMILIES, Pattern
from emdm.demosaicing import models
from emdm.demosaicing.em.curve import to_working
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.noise import NoiseModel, Noisy, bounded, restore
from emdm.demosaicing.em.rounds import demosaic, denoise
from emdm.demosaicing.em.start import start
from emdm.demosaicing.models.forest import FEATURES
from emdm.learn.tape import Tape, Workspace
from emdm.quality.metrics import srgb_decode
from emdm.simd.kernel import Buffer, parameters
from emdm.simd.stream import Stream
from tests.demosaicing.em import oracle
from tests.synthetic import channels, sample

PATTERNS = ["RGGB", "GRBG", "GBRG", "BGGR", FAMILIES["xtrans"], FAMILIES["quad"]]
SHAPE, MARGIN = (192, 576), 56  # the trainer's width, for which the kernels are compiled anyway
GAIN, VARIANCE = np.array([0.004, 0.002, 0.003]), np.array([4e-5, 1e-5, 2e-5])


class Run:
    """Some of the solver's planes, for a photograph's mosaic."""

    def __init__(self, pattern):
        self.channel = channels(pattern, SHAPE)
        light = sample(srgb_decode(np.tile(data.astronaut(), (1, 2, 1))[60 : 60 + SHAPE[0], : SHAPE[1]] / 255), pattern)
        self.samples = (light + 0.003 * np.random.default_rng(0).random(SHAPE)).astype(np.float32)  # breaks ties
        self.inputs = Buffer(), Buffer()
        self.model = models.load("default", Pattern(pattern).family)

    def __call__(self, planes):
        tape = Tape(Workspace(SHAPE), [], [], planes)
        tape.value(self.inputs[0])[:], tape.value(self.inputs[1])[:] = self.samples, self.channel
        tape.forward()
        return np.array([tape.value(plane) for plane in planes], float)


def assert_agree(ours, theirs, tolerance, share=1.0):
    """In that share of the pixels of each plane: the others are those whose orientation hangs on a near tie."""
    assert ours.shape == theirs.shape
    close = np.abs(ours - theirs)[:, MARGIN:-MARGIN, MARGIN:-MARGIN] <= tolerance
    assert close.mean((1, 2)).min() >= share


@pytest.mark.parametrize("pattern", PATTERNS)
def test_plain_rounds(pattern):
    run = Run(pattern)
    y, family = oracle.curve(run.samples.astype(float)), run.model.family
    v, roughness = (oracle.bayer_start if family == "bayer" else oracle.general_start)(y, run.channel)
    begun = start(Mosaic(to_working(run.inputs[0]), run.inputs[1]), family)
    assert_agree(run(begun.v), v, 2e-4)
    assert_agree(run(begun.roughness), roughness, 1e-5)

    v = last_v = run(begun.v)
    first = None
    for round_, outcome in zip(run.model.rounds, demosaic(*run.inputs, family, run.model.rounds), strict=True):
        view = oracle.observe(y, run.channel, roughness, v, last_v, first)
        first, features, predictions = first or view, run(outcome.features), run(outcome.predictions)
        assert len(features) == FEATURES["plain"]
        assert_agree(features, view.features, 1, share=0.995)
        assert_agree(predictions, oracle.predict(round_, features)[: len(predictions)], 1e-5)
        expected = oracle.solve(round_, predictions, y, run.channel, v, view.pose, view.tilts)
        v, last_v = run(outcome.v), v
        assert_agree(v, expected, 2e-4, share=0.995)
        assert_agree(run(outcome.rgb), oracle.uncurve(v), 1e-5)


@pytest.mark.parametrize("sign", [-1, 1])
def test_leaves_that_add_up_to_too_much_keep_their_sign(sign):
    run = Run("RGGB")
    round_ = run.model.rounds[0]
    round_ = replace(round_, leaves=np.full_like(round_.leaves, sign * 20_000), bias=np.zeros_like(round_.bias))
    predictions = run(demosaic(*run.inputs, "bayer", [round_])[0].predictions)
    assert_agree(predictions, np.full_like(predictions, sign * 32), 1e-3)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_noise_rounds(pattern):
    run = Run(pattern)
    plain = demosaic(*run.inputs, run.model.family, run.model.rounds)[-1].rgb
    numbers = parameters(np.array([*GAIN, *VARIANCE, 1], np.float32))
    noise = NoiseModel(numbers[:3], numbers[3:6], numbers[6])
    outcomes = denoise(Noisy.of_mosaic(*run.inputs, plain, noise), noise, run.model.noise_rounds)
    noisy = oracle.lift(run.samples, run.channel, run(plain), GAIN, VARIANCE)

    v = noisy.v
    for round_, outcome in zip(run.model.noise_rounds, outcomes, strict=True):
        view = oracle.look_through_noise(noisy, run.channel, v)
        features, predictions = run(outcome.features), run(outcome.predictions)
        assert len(features) == FEATURES["noise"]
        assert_agree(features, view.features, 1, share=0.99)
        expected = oracle.solve(round_, predictions, noisy.y, run.channel, v, view.pose, view.tilts, noisy)
        v = run(outcome.v)
        assert_agree(v, expected, 2e-4, share=0.99)

    expected = oracle.restore(
        run.samples, run.channel, oracle.uncurve(v) - noisy.toe, noisy.toe, run(plain), GAIN, VARIANCE
    )
    assert_agree(run(bounded(restore(Mosaic(*run.inputs), outcomes[-1].rgb, noise), plain, noise)), expected, 1e-5)


@pytest.mark.parametrize("shape", [SHAPE, (141, 117)])
@pytest.mark.parametrize("in_legs", [False, True])
def test_streaming_gives_what_whole_planes_give(shape, in_legs):
    run = Run("GRBG")
    first, *_, last = demosaic(*run.inputs, "bayer", run.model.rounds * 2)
    rgb, stops = last.rgb, [first.v[0], last.predictions[0]] if in_legs else []
    stream, out = Stream(*run.inputs, rgb, stops), np.full((3, *shape), np.nan, np.float32)
    part, inner = np.s_[: shape[0], : shape[1]], np.s_[:, stream.halo : -stream.halo, stream.halo : -stream.halo]
    stream.run(run.samples[part], run.channel.astype(np.uint8)[part], out)
    assert_array_equal(out[inner], run(rgb)[:, *part][inner])
    assert np.isnan(out).sum() == out.size - out[inner].size
