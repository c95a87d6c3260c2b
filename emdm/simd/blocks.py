"""Two operations on arrays (rows, columns, channels), as numba intrinsics: enough for Winograd's convolutions.

Both work on floats and on integers, with vectors along the channels, which come in sixteens and lie side by side in
memory. Nothing here checks a shape.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product as pairs
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from emdm.simd.native import has_feature, is_arm

ROWS, LANES = 4, 16  # of the part of a product that stays in registers
I16, I32, INDEX = ir.IntType(16), cgutils.int32_t, cgutils.intp_t


def product(add: bool = False) -> Any:
    """(a, b, out, k): out[:, k] is the matrix a[:, k] times b[:, k], or with `add` grows by it. Rows come in fours.

    In an int32 `a` and `b`, each number is a pair of int16, which stand for two of a's columns and two of b's rows.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> None:
        a, b, out = (_Array(context, builder, *pair, LANES) for pair in zip(signature.args[:3], values, strict=False))
        multiply_add, k = _pairs_multiply_add if out.vector.element == I32 else _multiply_add, values[3]
        start = INDEX(0)
        for vectors in (2, 1) if has_feature("avx512f") else (1,):  # eight registers of sums hide the latency
            step = INDEX(vectors * LANES)
            stop = builder.sub(out.shape[2], builder.urem(out.shape[2], step))
            with (
                cgutils.for_range_slice(builder, start, stop, step) as (left, _),
                cgutils.for_range_slice(builder, INDEX(0), out.shape[0], INDEX(ROWS)) as (top, _),
            ):
                rows = [builder.add(top, INDEX(n)) for n in range(ROWS)]
                columns = [builder.add(left, INDEX(n * LANES)) for n in range(vectors)]
                sums = [(*place, cgutils.alloca_once(builder, out.vector)) for place in pairs(rows, columns)]
                for row, column, total in sums:
                    builder.store(out[row, k, column] if add else out.vector(None), total)
                with cgutils.for_range(builder, b.shape[0]) as inner:
                    for row, column, total in sums:
                        factors = a.broadcast(row, k, inner.index), b[inner.index, k, column]
                        builder.store(multiply_add(builder, *factors, builder.load(total)), total)
                for row, column, total in sums:
                    out[row, k, column] = builder.load(total)
            start = stop

    return intrinsic(lambda _, a, b, out, k: (types.void(a, b, out, types.intp), emit))


def transform(matrix: NDArray, add: bool = False) -> Any:
    """(x, out): for each channel, out's top left corner is matrix·x·matrixᵀ, or with `add` grows by it."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> None:
        lanes = 256 // signature.args[0].dtype.bitwidth
        x, out = (_Array(context, builder, *pair, lanes) for pair in zip(signature.args, values, strict=True))
        outputs, inputs = map(range, matrix.shape)
        zero = x.vector(-0.0 if x.vector.element == ir.FloatType() else 0)  # LLVM leaves out the adding of this

        def times_matrix(column: Sequence[ir.Value]) -> list[ir.Value]:
            sums = [zero] * len(matrix)
            for i, j in zip(*matrix.nonzero(), strict=True):
                sums[i] = _multiply_add(builder, x.vector(int(matrix[i, j])), column[j], sums[i])
            return sums

        with cgutils.for_range_slice(builder, INDEX(0), x.shape[2], INDEX(lanes)) as (channel, _):
            columns = [times_matrix([x[INDEX(i), INDEX(j), channel] for i in inputs]) for j in inputs]
            for i in outputs:
                for j, value in enumerate(times_matrix([column[i] for column in columns])):
                    place = INDEX(i), INDEX(j), channel
                    out[place] = _multiply_add(builder, x.vector(1), value, out[place]) if add else value

    return intrinsic(lambda _, x, out: (types.void(x, out), emit))


class _Array:
    """Emits the loads and stores of vectors along an array's last axis."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kind: types.Array, value: ir.Value, lanes: int) -> None:
        array = context.make_array(kind)(context, builder, value)
        self.shape, self._strides = (cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides))
        self._builder, self._data = builder, array.data
        self.vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)

    def __getitem__(self, index: Sequence[ir.Value]) -> ir.Value:
        return self._builder.load(self._address(index, self.vector), align=2)

    def __setitem__(self, index: Sequence[ir.Value], value: ir.Value) -> None:
        self._builder.store(value, self._address(index, self.vector), align=2)

    def broadcast(self, *index: ir.Value) -> ir.Value:
        number = self._builder.load(self._address(index, self.vector.element))
        return _picked(self._builder, self._builder.insert_element(self.vector(None), number, I32(0)), [0] * LANES)

    def _address(self, index: Sequence[ir.Value], kind: ir.Type) -> ir.Value:
        builder = self._builder
        offset = reduce(builder.add, map(builder.mul, index, self._strides))
        start = builder.bitcast(self._data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())


def _multiply_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    if isinstance(a.type.element, ir.IntType):
        return builder.add(builder.mul(a, b), c)
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _pairs_multiply_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    """Spelled as LLVM knows x86's pmaddwd, which does twice the multiplications of a fused multiply-add.

    NEON's smlal widens, multiplies and adds, but joins no pairs. There the even and the odd lanes go one after another.
    """
    narrow, wide = (ir.VectorType(element, 2 * LANES) for element in (I16, I32))
    if is_arm():
        for first in 0, 1:
            halves = (_picked(builder, builder.bitcast(x, narrow), range(first, 2 * LANES, 2)) for x in (a, b))
            c = builder.add(c, builder.mul(*(builder.sext(half, c.type) for half in halves)))
        return c
    products = builder.mul(*(builder.sext(builder.bitcast(x, narrow), wide) for x in (a, b)))
    return builder.add(c, builder.add(*(_picked(builder, products, range(n, 2 * LANES, 2)) for n in (0, 1))))


def _picked(builder: ir.IRBuilder, vector: ir.Value, lanes: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(I32, len(lanes))(list(lanes)))
