"""The loss of a model on a batch, and its gradient: the solver's own stages, followed by the error."""

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import FAMILIES, Pattern
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.noise import NoiseModel, Noisy, noise_numbers
from emdm.demosaicing.em.rounds import demosaic, denoise
from emdm.demosaicing.models.forest import ROUNDS, ForestModel
from emdm.demosaicing.network.solver import NetworkRound
from emdm.learn.batches import CROPS, HEIGHT, WIDTH, Batch
from emdm.learn.tape import Tape, Workspace
from emdm.quality.metrics import srgb_encode
from emdm.simd.kernel import Buffer, kernel, parameters
from emdm.simd.plane import Plane, maximum, sqrt, total, where
from emdm.simd.stencils import Planes

SHAPE = HEIGHT, CROPS * WIDTH
GIVEN = {"plain": 0, "noise": 1, "rgb": 6}  # planes in `Batch.given`, for each role of the rounds that are learned
EARLY_ROUNDS = 0.05  # the weight of an earlier round's own loss, which keeps what the next round looks at a picture

# Each pixel's weight in its crop's mean. The seams between crops are no natural edges, so they do not count.
MEAN = np.zeros((HEIGHT, CROPS, WIDTH), np.float32)
MEAN[8:-8, :, 5:-5] = 1
MEAN /= 3 * MEAN[:, 0].sum()


def learned_arrays(model: ForestModel, role: str) -> list[NDArray]:
    return [
        a for r in getattr(model, ROUNDS[role]) for a in (r.leaves, r.bias, r.constants, r.sweeps, r.levels) if a.size
    ]


class Objective:
    """It follows changes to the model's numbers, but must be made anew when a split changes.

    With `watch`, the tape keeps the features and the gradients of the forest's predictions, from which trees grow.
    """

    def __init__(self, workspace: Workspace, model: ForestModel, role: str, *, watch: bool = False) -> None:
        self._truth, self._exposure = [Buffer() for _ in range(3)], Buffer()
        self._given = given = [Buffer() for _ in range(GIVEN[role])]
        gain, read_variance = ([Buffer() for _ in range(3)] for _ in range(2))
        self._noise = noise = NoiseModel(gain, read_variance, *parameters(np.ones(1, np.float32)))
        self._channel = channel = Buffer()
        self._channels = Pattern(FAMILIES[model.family]).channels(SHAPE)

        network = model.network if role == "plain" else None
        self._network = NetworkRound(network, model.family, noise_numbers(None)) if network else None

        self._samples = samples = expose(self._truth, channel, self._exposure)
        if role == "plain":
            self.outcomes = demosaic(samples, channel, model.family, model.rounds)
        elif role == "rgb":
            self.outcomes = denoise(Noisy.of_means(given[:3], given[3:], noise), noise, model.rgb_rounds)
        else:
            samples = add_noise(samples, channel, given[0], noise)
            plain = demosaic(samples, channel, model.family, model.rounds)[-1].rgb
            self.outcomes = denoise(Noisy.of_mosaic(samples, channel, plain, noise), noise, model.noise_rounds)
        target = [encoded(x) for x in self._truth]
        self._errors = [squared_error(outcome.rgb, self._exposure, target) for outcome in self.outcomes]
        watched = [plane for outcome in self.outcomes for plane in (*outcome.features, *outcome.predictions) if watch]
        if network:
            watched += [samples, *self.outcomes[-1].rgb]
        self.tape = Tape(workspace, self._errors, learned_arrays(model, role), watched)

    def errors(self, batch: Batch) -> list[NDArray]:
        """After each round, each crop's mean squared error in sRGB, with the exposure undone."""
        inputs: list[tuple[Plane, NDArray]] = [
            *zip([*self._truth, *self._given], [*batch.truth, *batch.given], strict=True)
        ]
        if len(self._given) < GIVEN["rgb"]:
            inputs.append((self._channel, self._channels))
        per_crop: list[tuple[Plane, NDArray]] = [(self._exposure, batch.exposure)]
        if self._given:
            per_crop += zip(
                [*self._noise.gain, *self._noise.read_variance], [*batch.gain, *batch.read_variance], strict=True
            )
        for plane, values in inputs + [
            (plane, np.repeat(values, WIDTH).astype(np.float32)) for plane, values in per_crop
        ]:
            self.tape.value(plane)[:] = values
        self.tape.forward()
        return [np.einsum("rcw,rcw->c", self.tape.value(error).reshape(MEAN.shape), MEAN) for error in self._errors]

    def final_errors(self, batch: Batch) -> NDArray:
        """After the last round, which may be a network's. Nothing is learned through that one."""
        errors = self.errors(batch)[-1]
        if self._network is None:
            return errors
        rgb = np.array([self.tape.value(plane) for plane in self.outcomes[-1].rgb])
        self._network.refine(self.tape.value(self._samples)[None], self._channels, rgb, (0, 0))
        misses = srgb_encode(rgb / np.repeat(batch.exposure, WIDTH)) - srgb_encode(batch.truth)
        return np.einsum("rcw,rcw->c", (misses**2).sum(0).reshape(MEAN.shape), MEAN)

    def differentiate(self, batch: Batch, floor: float) -> float:
        """The mean over crops of log(MSE + floor), summed over the rounds. Its gradients are left on the tape.

        The logarithm keeps the hardest crops from ruling, and the floor the easiest.
        """
        loss = 0.0
        for plane, error in zip(self._errors, self.errors(batch), strict=True):
            weight = 1 if plane is self._errors[-1] else EARLY_ROUNDS
            loss += weight * float(np.log(error + floor, dtype=float).mean())
            np.multiply(
                MEAN, weight / CROPS / (error + floor)[:, None], out=self.tape.gradient(plane).reshape(MEAN.shape)
            )
        self.tape.backward()
        return loss


def srgb(linear: Plane) -> Plane:
    return where(linear > 0.0031308, 1.055 * maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055, 12.92 * linear)


encoded = kernel(srgb)


@kernel
def expose(truth: Planes, channel: Plane, exposure: Plane) -> Plane:
    return Mosaic(truth[0], channel).own(truth) * exposure


@kernel
def add_noise(samples: Plane, channel: Plane, deviates: Plane, noise: NoiseModel) -> Plane:
    return samples + deviates * sqrt(Mosaic(samples, channel).own([noise.variance(c, samples) for c in range(3)]))


@kernel
def squared_error(rgb: Planes, exposure: Plane, target: Planes) -> Plane:
    return total((srgb(x / exposure) - wanted) ** 2 for x, wanted in zip(rgb, target, strict=True))
