"""Weighted sums over small blocks, in explicit vectors: their loops are too short for LLVM to vectorise."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from emdm.simd.native import I64
from emdm.simd.vectors import F32, Vectors

LANES = 8


@intrinsic
def weighted_sum(_: Any, block: Any, stride: Any, down: Any, rows: Any, across: Any, columns: Any) -> Any:
    """Σ down[i]·across[j]·block[i, j], where the three are addresses of floats.

    The block's rows are `stride` bytes apart, and `columns` is a multiple of LANES.
    """

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> ir.Value:
        block, stride, down, rows, across, columns = args
        v = Vectors(builder, LANES)

        def at(address: ir.Value, index: ir.Value, step: ir.Value | None = None) -> ir.Value:
            return builder.add(address, builder.mul(index, step or I64(4)))

        def load(kind: ir.Type, address: ir.Value) -> ir.Value:
            return builder.load(builder.inttoptr(address, kind.as_pointer()), align=4)

        def add_product(total: ir.Value, a: ir.Value, b: ir.Value) -> None:
            builder.store(v.op_add(builder.load(total), v.op_mul(a, b)), total)

        total = cgutils.alloca_once_value(builder, v.constant(0.0))
        with cgutils.for_range_slice(builder, I64(0), columns, I64(LANES)) as (column, _):
            sums = cgutils.alloca_once_value(builder, v.constant(0.0))
            with cgutils.for_range(builder, rows) as row:
                values = load(v.of(F32), at(at(block, column), row.index, stride))
                add_product(sums, v.broadcast(load(F32, at(down, row.index))), values)
            add_product(total, builder.load(sums), load(v.of(F32), at(across, column)))
        folded = builder.load(total)
        for distance in 4, 2, 1:
            folded = v.op_add(folded, v.shuffle(folded, folded, (lane ^ distance for lane in range(LANES))))
        return builder.extract_element(folded, I64(0))

    return types.float32(*[types.int64] * 6), emit


class _Lanes(Vectors):
    """Vectors of floats at addresses."""

    def load(self, address: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.inttoptr(address, self.of(F32).as_pointer()), align=4)

    def store(self, values: ir.Value, address: ir.Value) -> None:
        self.builder.store(values, self.builder.inttoptr(address, self.of(F32).as_pointer()), align=4)

    def add_to(self, address: ir.Value, a: ir.Value, b: ir.Value) -> None:
        self.store(self.op_add(self.load(address), self.op_mul(a, b)), address)

    def planes(self, *args: ir.Value) -> Iterator[tuple[ir.Value, list[tuple[ir.Value, ir.Value]]]]:
        """Within a branch for each plane that is wanted: its line, and its rows with their weights in each lane."""
        (line, block, stride, plane_stride, wanted, weights, slope), builder = args, self.builder
        ramp = self.op_mul(self.broadcast(slope), self.of(F32)([lane - (LANES - 1) / 2 for lane in range(LANES)]))
        first = builder.inttoptr(weights, F32.as_pointer())
        numbers = [self.broadcast(builder.load(builder.gep(first, [I64(n)]))) for n in range(2 * LANES)]
        taps = [self.op_add(numbers[row], self.op_mul(ramp, numbers[LANES + row])) for row in range(LANES)]

        def at(address: ir.Value, index: int, step: ir.Value) -> ir.Value:
            return builder.add(address, builder.mul(step, I64(index)))

        for plane in range(3):
            with builder.if_then(builder.icmp_unsigned("!=", builder.and_(wanted, I64(1 << plane)), I64(0))):
                top = at(block, plane, plane_stride)
                yield at(line, plane, stride), [(at(top, row, stride), tap) for row, tap in enumerate(taps)]


@intrinsic
def add_scaled(_: Any, line: Any, weights: Any, amount: Any) -> Any:
    """line[j] += amount·weights[j], for LANES numbers."""

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> None:
        v = _Lanes(builder, LANES)
        v.add_to(args[0], v.load(args[1]), v.broadcast(args[2]))

    return types.void(types.int64, types.int64, types.float32), emit


@intrinsic
def collect_rows(
    _: Any, line: Any, block: Any, stride: Any, plane_stride: Any, wanted: Any, weights: Any, slope: Any
) -> Any:
    """line[p, j] = Σ weight(i, j)·block[p, i, j]: squares of LANES are interpolated along a line with that slope.

    `wanted` has a bit for each of three planes. After LANES weights come their derivatives.
    """

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> None:
        v = _Lanes(builder, LANES)
        for line, rows in v.planes(*args):
            v.store(reduce(v.op_add, (v.op_mul(v.load(row), weight) for row, weight in rows)), line)

    return types.void(*[types.int64] * 6, types.float32), emit


@intrinsic
def spread_rows(
    _: Any, line: Any, block: Any, stride: Any, plane_stride: Any, wanted: Any, weights: Any, slope: Any
) -> Any:
    """block[p, i, j] += weight(i, j)·line[p, j]: the adjoint of `collect_rows`."""

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> None:
        v = _Lanes(builder, LANES)
        for line, rows in v.planes(*args):
            values = v.load(line)
            for row, weight in rows:
                v.add_to(row, values, weight)

    return types.void(*[types.int64] * 6, types.float32), emit
