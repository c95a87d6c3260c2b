"""The backward pass against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from emdm.demosaicing.em.forest import working_copy
from emdm.demosaicing.models.forest import ForestModel
from emdm.learn.batches import CROPS, HEIGHT, WIDTH, Batch
from emdm.learn.boosting import Size, new_round
from emdm.learn.objective import SHAPE, Objective, learned_arrays
from emdm.learn.tape import Tape, Workspace
from emdm.quality.metrics import srgb_decode
from emdm.simd import plane as ops
from emdm.simd.kernel import Buffer, Parameter, kernel

RULES = {
    "arithmetic": lambda a, b: -(a * b) + a / b - b,
    "powers": lambda a, b: ops.sqrt(a) + b**2.2 + ops.log2(a),
    "exp2": lambda a, b: ops.exp2(a) * b,
    "kinks": lambda a, b: abs(a - b) + ops.copysign(a, b - 1) + ops.maximum(a, b) - 2 * ops.minimum(a, b),
    "choice": lambda a, b: ops.where(a > b, a * a, b),
    "neighbors": lambda a, b: a.at(0, 1) * b.at(-2, -3) + a.at(1, 17) * a.at(0, -1),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_of_differentiation(rule):
    """Two planes are made from two learned scalars, so that gradients must pass through memory and its shifts."""
    random, scalars = np.random.default_rng(0), np.zeros(2, np.float32)
    bases, directions = [Buffer(), Buffer()], [Buffer(), Buffer()]
    moved = kernel(lambda base, direction, amount: base + amount * direction)
    result = kernel(RULES[rule])(*(moved(bases[n], directions[n], Parameter(scalars, n)) for n in range(2)))
    tape = Tape(Workspace((8, 64)), [result], [scalars])
    tape.value(bases[0])[:] = random.choice([0.7, 1.3, 2.2], (8, 64))  # away from every kink
    tape.value(bases[1])[:] = random.choice([0.4, 1.6], (8, 64))
    for direction in directions:
        tape.value(direction)[:] = random.uniform(0, 1, (8, 64))
    tape.gradient(result)[:] = weights = random.uniform(0, 1, (8, 64))

    def loss(at):
        scalars[:] = at
        tape.forward()
        return (tape.value(result) * weights).sum()

    expected = [(loss(step) - loss(-step)) / 0.02 for step in 0.01 * np.eye(2)]
    loss(0)
    tape.backward()
    assert_allclose(tape.gradient_of(scalars), expected, rtol=3e-3)


@pytest.mark.parametrize("noisy", [False, True])
def test_the_gradient_of_the_loss_through_forest_links_and_sweeps(noisy):
    random = np.random.default_rng(0)
    size = Size(rounds=1)  # a later round's splits would jump as this one's numbers move
    model = working_copy(ForestModel("bayer", (new_round(size, False),), (new_round(size, True),)))
    for round_ in model.rounds + model.noise_rounds:
        round_.feature[:] = random.integers(30, size=round_.feature.shape)
        round_.threshold[:] = random.integers(-40, 60, round_.threshold.shape)
        round_.leaves[:] = random.integers(-200, 200, round_.leaves.shape)
    photo = srgb_decode(np.tile(data.astronaut()[100 : 100 + HEIGHT], (1, 2, 1))[:, : CROPS * WIDTH] / 255)
    noise = np.full((3, CROPS), 0.003), np.full((3, CROPS), 1e-5), [random.standard_normal(SHAPE)] * noisy
    batch = Batch(np.moveaxis(photo, 2, 0), np.full(CROPS, 0.5), *noise)
    objective = Objective(Workspace(SHAPE), model, role := "noise" if noisy else "plain")
    objective.differentiate(batch, 5e-5)
    arrays = learned_arrays(model, role)
    gradients = [objective.tape.gradient_of(array).copy() for array in arrays]

    def slope(array, step, unit):
        array += step
        ahead = objective.differentiate(batch, 5e-5)
        array -= 2 * step
        behind = objective.differentiate(batch, 5e-5)
        array += step
        return (ahead - behind) / 2 / unit

    (leaves, *scalars), (leaf_gradient, *scalar_gradients) = arrays, gradients
    for tree in 0, 5:
        step = np.zeros_like(leaves)
        step[tree] = 10 * np.sign(leaf_gradient[tree])
        assert slope(leaves, step, 1 / 1024) == pytest.approx((step * leaf_gradient).sum(), rel=0.02)
    for array, gradient in zip(scalars, scalar_gradients, strict=True):
        steps = 0.01 * np.eye(array.size, dtype=np.float32).reshape(-1, *array.shape)
        assert_allclose(gradient.ravel(), [slope(array, step, 0.01) for step in steps], rtol=0.02, atol=2e-4)
