"""Run a formula that looks at no neighbour straight on NumPy's arrays, whatever their type, width and row step."""

from collections.abc import Callable, Sequence
from functools import cache
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from emdm.simd.codegen import Loop, facts_of
from emdm.simd.kernel import Buffer, Kernel, Parameter, kernel, parameters
from emdm.simd.native import I64, Native, counting, native
from emdm.simd.plane import Plane
from emdm.simd.vectors import F32, I8, I16, I32

ELEMENTS = {"f": F32, "H": I16, "B": I8}  # by NumPy's letters: float32, uint16 and uint8


def pointwise(formula: Callable[..., Sequence[Plane]]) -> Callable[..., None]:
    """Make `formula(*arguments)` a function `(*arguments, out)` of arrays.

    An array of two dimensions is a plane, and one of one dimension a list of floats. Anything else is a constant.
    `out` is (rows, columns, results). If it holds whole numbers, the results must fit, and are rounded down.
    """
    staged = kernel(formula)

    def run(*arguments: Any, out: NDArray) -> None:
        arrays: dict[Plane, NDArray] = {}

        def given(x: Any) -> Any:
            if not isinstance(x, np.ndarray):
                return x
            if x.ndim == 1:
                return parameters(x)
            arrays[plane := Buffer()] = np.broadcast_to(x, out.shape[:2])
            return plane

        stage = staged(*map(given, arguments))[0].stage  # type: ignore[attr-defined]
        operands = [x.array[x.index :, None] if isinstance(x, Parameter) else arrays[x] for x in stage.inputs]
        loop, table = bound(stage.kernel, [*operands, out])
        loop.call(table.ctypes.data, 0, len(out), 0, out.shape[1])

    return run


def bound(body: Kernel, arrays: Sequence[NDArray]) -> tuple[Native, NDArray[np.int64]]:
    """The loop for these inputs and this output, and its operands: their addresses, and then their row steps."""
    if any(x.dtype.char not in ELEMENTS or not x.dtype.isnative or not x[:1].flags.c_contiguous for x in arrays):
        raise ValueError("rows must be contiguous, and of float32, uint16 or uint8")
    if prod(arrays[-1].shape[2:]) != len(body.stores):
        raise ValueError("the output has no place for each result")
    table = np.array([*(x.ctypes.data for x in arrays), *(x.strides[0] for x in arrays)], np.int64)
    return _compiled(body, "".join(x.dtype.char for x in arrays)), table


@cache
def _compiled(body: Kernel, types: str) -> Native:
    return native(
        body.name, (facts_of(body), types), lambda builder, *args: _ArrayLoop(builder, body, types).emit(*args)
    )


class _ArrayLoop(Loop):
    """A row's last pixels go by way of the stack, through the same instructions as the others."""

    def __init__(self, builder: ir.IRBuilder, body: Kernel, types: str) -> None:
        super().__init__(builder, body, 0)
        self._types, self._output = types, len(types) - 1
        self._spares = [builder.alloca(self.of(F32), len(body.stores)) for _ in types]

    def emit(self, operands: ir.Value, top: ir.Value, bottom: ir.Value, left: ir.Value, right: ir.Value) -> None:
        builder = self.builder
        self.start(operands)
        with counting(builder, top, bottom) as self._row, counting(builder, left, right, self.lanes) as self._column:
            self._rest = builder.sub(right, self._column)
            self._is_short = builder.icmp_signed("<", self._rest, I64(self.lanes))
            places = {operand: self._place(operand, 1) for operand in self.kernel.reach}
            target = self._place(self._output, len(self.kernel.stores))
            with builder.if_then(self._is_short, likely=False):
                for operand, (address, size) in places.items():
                    self._copy(address, self._spares[operand], size)
            self._sources = {operand: self._or_spare(operand, address) for operand, (address, _) in places.items()}
            self.store(self._results(), self._or_spare(self._output, target[0]))
            with builder.if_then(self._is_short, likely=False):
                self._copy(self._spares[self._output], *target)

    def op_load(self, operand: int, down: int, right: int, _is_byte: bool) -> ir.Value:
        if down or right:
            raise ValueError("a pointwise formula looks at a neighbour")
        element = ELEMENTS[self._types[operand]]
        numbers = self.load(self.of(element), self._sources[operand])
        return numbers if element == F32 else self.builder.uitofp(numbers, self.of(F32))

    def _results(self) -> ir.Value:
        """Side by side, pixel after pixel."""
        values, element = [self.value(plane) for _, plane in self.kernel.stores], ELEMENTS[self._types[-1]]
        if element != F32:
            values = [self.builder.trunc(self.builder.fptosi(x, self.of(I32)), self.of(element)) for x in values]
        order = [part * self.lanes + lane for lane in range(self.lanes) for part in range(len(values))]
        while len(values) > 1:
            pairs = zip(values[::2], [*values[1::2], values[-1]], strict=False)
            values = [self.shuffle(a, b, range(2 * a.type.count)) for a, b in pairs]
        return self.shuffle(values[0], values[0], order)

    def _place(self, operand: int, numbers: int) -> tuple[ir.Value, ir.Value]:
        """The pixel's address, and the bytes from there to the row's end."""
        builder, size = self.builder, I64(numbers * np.dtype(self._types[operand]).itemsize)
        step = builder.ptrtoint(self.address(len(self._types) + operand), I64)
        offset = builder.add(builder.mul(self._row, step), builder.mul(self._column, size))
        return builder.gep(self.address(operand), [offset]), builder.mul(self._rest, size)

    def _or_spare(self, operand: int, address: ir.Value) -> ir.Value:
        return self.builder.select(self._is_short, self.builder.bitcast(self._spares[operand], address.type), address)

    def _copy(self, source: ir.Value, target: ir.Value, size: ir.Value) -> None:
        pointers = [self.builder.bitcast(x, I8.as_pointer()) for x in (target, source)]
        memcpy = self.builder.module.declare_intrinsic("llvm.memcpy", [*(x.type for x in pointers), I64])
        self.builder.call(memcpy, [*pointers, size, ir.IntType(1)(0)])
