"""The whole solver as a chain of stages: a start, then rounds of features, forest, prior and sweeps."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from emdm.demosaicing.em.curve import FLOOR, to_linear, to_working
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.features import Observer, View
from emdm.demosaicing.em.forest import predict
from emdm.demosaicing.em.levels import COLOR_SPACINGS, SPACINGS, Level, smooth
from emdm.demosaicing.em.mosaic import Data, Mosaic
from emdm.demosaicing.em.noise import NoiseModel, Noisy, unbiased, unlifted
from emdm.demosaicing.em.noise_features import NoiseObserver, guide
from emdm.demosaicing.em.prior import (
    NOISE_PREDICTIONS,
    PLAIN_PREDICTIONS,
    LinkEnds,
    NoisePredictions,
    Prior,
    link_ends,
    prior_of,
    weigh,
)
from emdm.demosaicing.em.start import start
from emdm.demosaicing.em.sweeps import Sweep, combine, run_sweeps
from emdm.demosaicing.models.forest import Round
from emdm.simd.kernel import parameters
from emdm.simd.plane import Plane
from emdm.simd.stencils import Planes


class Outcome(NamedTuple):
    """What one round saw, believed and made."""

    features: Planes
    predictions: Planes
    prior: Prior
    v: Planes  # in working values
    rgb: Planes  # in linear light


def demosaic(samples: Plane, channel: Plane, family: str, rounds: Sequence[Round]) -> list[Outcome]:
    mosaic = Mosaic(to_working(samples), channel)
    first = start(mosaic, family)
    observer, v, outcomes = Observer(mosaic, first), first.v, []
    for round_ in rounds:
        now = Estimate.of(v)
        view = observer.observe(now)
        predictions = predict(round_, view.features, PLAIN_PREDICTIONS)
        ends = LinkEnds(*link_ends(predictions, view.pose, now.light, FLOOR), now.l, now.u)
        prior, l, u = _solve(round_, mosaic, now, view, predictions, ends)
        v = combine(mosaic, l, u, prior.weights)
        outcomes.append(Outcome(view.features, predictions, prior, v, [to_linear(x) for x in v]))
    return outcomes


def denoise(noisy: Noisy, noise: NoiseModel, rounds: Sequence[Round]) -> list[Outcome]:
    """Rounds in which the data are not taken as exact."""
    observer, v, outcomes = NoiseObserver(noisy), noisy.v, []
    for round_ in rounds:
        now = Estimate.of(v)
        view, blurred = observer.observe(now)
        predictions = predict(round_, view.features, NOISE_PREDICTIONS)
        for_noise = NoisePredictions.of(predictions)
        ends = LinkEnds(*link_ends(predictions, view.pose, noisy.spread, 1e-5), *guide(for_noise, now, blurred))
        prior, l, u = _solve(round_, noisy.data, now, view, predictions, ends)
        levels = [Level(*parameters(round_.levels)[n : n + 4]) for n in range(0, round_.levels.size, 4)]
        for spacing, level in zip_longest(SPACINGS if levels else COLOR_SPACINGS, levels):
            if spacing == SPACINGS[-1]:  # the data's mean has noise of its own, which the last level then evens out
                l, u = unbiased(noisy.linear, l, u, noise)
            l, u = smooth(l, u, noisy.spread, for_noise, level, spacing)
        v = combine(noisy.data, l, u, prior.weights)
        outcomes.append(Outcome(view.features, predictions, prior, v, [unlifted(x, noise) for x in v]))
    return outcomes


def _solve(
    round_: Round, data: Data, now: Estimate, view: View, predictions: Planes, ends: LinkEnds
) -> tuple[Prior, Plane, Planes]:
    prior = prior_of(ends, weigh(predictions, view.pose, now, view.tilts), parameters(round_.constants))
    scalars, size = parameters(round_.sweeps), len(Sweep._fields)
    sweeps = [Sweep(*scalars[first : first + size]) for first in range(0, len(scalars), size)]
    return prior, *run_sweeps(data, now, prior, sweeps)
