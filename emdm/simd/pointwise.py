"""Run a formula that looks at no neighbour straight on NumPy's arrays, whatever their type, width and row step."""

from collections.abc import Callable, Sequence
from functools import cache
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

    An array of two dimensions is a plane, or one row that stands for all. One of one dimension is a list of floats,
    and anything else a constant. `out` is (rows, columns, results).
    If it holds whole numbers, the results must fit, and are rounded down.
    """
    staged = kernel(formula)

    def run(*arguments: Any, out: NDArray) -> None:
        arrays: dict[Plane, NDArray] = {}

        def given(x: Any) -> Any:
            if not isinstance(x, np.ndarray):
                return x
            if x.ndim == 1:
                return parameters(x.astype(np.float32, copy=False))
            if x.shape[0] not in (1, len(out)) or x.shape[1:] != out.shape[1:2]:
                raise ValueError("a plane does not fit the output")
            arrays[plane := Buffer()] = x
            return plane

        stage = staged(*map(given, arguments))[0].stage  # type: ignore[attr-defined]
        if len(stage.outputs) != out.shape[2]:
            raise ValueError("the results do not fit the output")
        arrays[result := Buffer()] = out
        addresses, steps, types = zip(*(_place(arrays.get(x, x)) for x in (*stage.inputs, result)), strict=True)
        operands, loop = np.array(addresses + steps, np.int64), compiled_for_arrays(stage.kernel, "".join(types))
        loop.call(operands.ctypes.data, 0, len(out), 0, out.shape[1])

    return run


def _place(x: Any) -> tuple[int, int, str]:
    """The address of a parameter or an array, the step to its next row, and its type."""
    if isinstance(x, Parameter):
        return x.address, 0, "f"
    if x.dtype.char not in ELEMENTS or not x.dtype.isnative or not x[:1].flags.c_contiguous:
        raise ValueError("rows must be contiguous, and of float32, uint16 or uint8")
    return x.ctypes.data, x.strides[0] if len(x) > 1 else 0, x.dtype.char


@cache
def compiled_for_arrays(body: Kernel, types: str) -> Native:
    """Its operands are the addresses of the inputs and of the one output, and then the steps to their next rows."""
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
            places = {operand: self._place(operand, 1) for operand in self.kernel.halo}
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
