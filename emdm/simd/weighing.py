"""A weighted sum over a small block, in explicit vectors: its loops are too short for LLVM to vectorise."""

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
