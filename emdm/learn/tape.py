"""Reverse-mode automatic differentiation: a chain of stages runs forward on whole planes, and then backward."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emdm.learn.backward import backward
from emdm.simd.codegen import compiled
from emdm.simd.kernel import Buffer, Kernel, Parameter, Stage, stages_of
from emdm.simd.plane import Plane
from emdm.simd.scratch import aligned_zeros

LANES = 16


class Planes:
    """Memory for planes of one shape, with guard rows of ones above and below. A row's ends wrap to its neighbours."""

    GUARD = 22

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._all: list[NDArray[np.float32]] = []
        self._idle: list[NDArray[np.float32]] = []

    def take(self) -> NDArray[np.float32]:
        if not self._idle:
            rows, columns = self.shape
            # Starting each plane a little later than the last keeps their rows out of one another's cache sets.
            skew = len(self._all) * 5 % 64 * LANES
            memory = aligned_zeros((skew + (rows + 2 * self.GUARD) * columns,), np.float32)
            memory[:] = 1
            self._all.append(memory[skew:].reshape(-1, columns)[self.GUARD : -self.GUARD])
            return self._all[-1]
        return self._idle.pop()

    def give(self, plane: NDArray[np.float32]) -> None:
        self._idle.append(plane)

    def reclaim(self) -> None:
        self._idle = self._all[::-1]


class Workspace:
    """The memory of one tape at a time. Gradients spill into their guard rows, so they have planes of their own."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values, self.gradients = Planes(shape), Planes(shape)


class Tape:
    """Write the inputs into `value(...)`, call `forward`, write each output's `gradient(...)`, call `backward`.

    `watched` planes keep their value and gradient for the caller. The others share memory where they can.
    """

    def __init__(
        self,
        workspace: Workspace,
        outputs: Sequence[Plane],
        learned: Collection[NDArray],
        watched: Collection[Plane] = (),
    ) -> None:
        self._shape = workspace.values.shape
        self._values: dict[Plane, NDArray] = {}
        self._gradients: dict[Plane, NDArray] = {}
        self._sums = {id(array): _sums_for(array) for array in learned}
        self._forward: list[Callable[[], Any]] = []
        self._backward: list[Callable[[], Any]] = []
        self._addresses: list[NDArray] = []

        self._stages = stages = stages_of([*outputs, *watched])
        varying = self._varying(stages, outputs)
        learning = [stage for stage in stages if not varying.isdisjoint(stage.outputs)]
        kept = {*outputs, *watched, *(plane for stage in learning for plane, _ in stage.reads())}
        self._plan_forward(workspace.values, stages, kept)
        self._plan_backward(workspace.gradients, learning, varying, outputs, watched)

    def value(self, plane: Plane) -> NDArray:
        array = self._values[plane]
        return array.view(np.int8)[:, : self._shape[1]] if plane.is_byte else array

    def gradient(self, plane: Plane) -> NDArray[np.float32]:
        return self._gradients[plane]

    def varies(self, plane: Plane) -> bool:
        return plane in self._gradients

    def gradient_of(self, array: NDArray) -> NDArray[np.float32]:
        """For a table, the gradient is with respect to the numbers that its integers stand for."""
        sums = self._sums[id(array)]
        return sums if sums.shape == array.shape else sums.sum(-1)

    def forward(self) -> None:
        for step in self._forward:
            step()

    def backward(self) -> None:
        for sums in self._sums.values():
            sums.fill(0)
        for step in self._backward:
            step()

    def _varying(self, stages: list[Stage], outputs: Iterable[Plane]) -> set[Plane]:
        """The planes that lie on a differentiable path from a learned array to an output."""
        depends: set[Plane] = set()
        for stage in stages:
            depends.update(p for p in stage.inputs if isinstance(p, Parameter) and id(p.array) in self._sums)
            if not depends.isdisjoint(stage.inputs):
                depends.update(plane for plane in stage.outputs if not plane.is_byte)
        varying = depends.intersection(outputs)
        for stage in reversed(stages):
            if not varying.isdisjoint(stage.outputs):
                varying |= depends.intersection(plane for plane, _ in stage.reads())
                varying |= depends.intersection(plane for plane in stage.inputs if isinstance(plane, Parameter))
        return varying

    def _plan_forward(self, memory: Planes, stages: list[Stage], kept: set[Plane]) -> None:
        memory.reclaim()
        last_reader = {plane: stage for stage in stages for plane, _ in stage.reads()}
        for plane in last_reader:
            if isinstance(plane, Buffer) and plane.stage is None:
                self._values[plane] = memory.take()
                kept.add(plane)
        for stage in stages:
            self._values |= {plane: memory.take() for plane in stage.outputs}
            self._forward.append(self._bound(stage.kernel, map(self._value_address, stage.operands)))
            for plane in dict.fromkeys(stage.operands):
                if plane in self._values and plane not in kept and last_reader.get(plane, stage) is stage:
                    memory.give(self._values[plane])
                    kept.add(plane)

    def _plan_backward(
        self,
        memory: Planes,
        stages: list[Stage],
        varying: set[Plane],
        outputs: Sequence[Plane],
        watched: Collection[Plane],
    ) -> None:
        memory.reclaim()
        self._gradients = {plane: memory.take() for plane in outputs}
        for stage in reversed(stages):
            for plane, _ in stage.reads():
                if plane in varying and plane not in self._gradients:
                    self._gradients[plane] = memory.take()
                    self._backward.append(partial(self._gradients[plane].view(np.uint8).fill, 0))
            operands = stage.operands
            body = backward(stage.kernel, len(operands), frozenset(n for n, p in enumerate(operands) if p in varying))
            addresses = [*map(self._value_address, operands), *map(self._gradient_address, operands)]
            self._backward.append(self._bound(body, addresses))
            for plane in stage.outputs:
                if plane in varying and plane not in watched and plane not in outputs:
                    memory.give(self._gradients[plane])

    def _value_address(self, plane: Plane) -> int:
        if isinstance(plane, Parameter):
            return plane.address
        return self._values[plane].ctypes.data if plane in self._values else 0

    def _gradient_address(self, plane: Plane) -> int:
        if isinstance(plane, Parameter) and id(plane.array) in self._sums:
            return self._sums[id(plane.array)].ctypes.data + 4 * LANES * plane.index
        return self._gradients[plane].ctypes.data if plane in self._gradients else 0

    def _bound(self, kernel: Kernel, addresses: Iterable[int]) -> Callable[[], Any]:
        rows, columns = self._shape
        self._addresses.append(np.fromiter(addresses, np.int64))
        return partial(compiled(kernel, columns).call, self._addresses[-1].ctypes.data, 0, rows, 0, columns)


def _sums_for(array: NDArray) -> NDArray[np.float32]:
    """Where an array's gradient adds up: a float per entry of a table, a vector per scalar."""
    return aligned_zeros(array.shape if array.dtype == np.int16 else (*array.shape, LANES), np.float32)
