"""A weighted sum over a small block, in explicit vectors: its loops are too short for LLVM to vectorise."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 8


@intrinsic
def weighted_sum(_: Any, block: Any, stride: Any, down: Any, rows: Any, across: Any, columns: Any) -> Any:
    """Σ down[i]·across[j]·block[i, j], where the three are addresses of floats.

    The block's rows are `stride` bytes apart. There is an even number of them, and `columns` is a multiple of LANES.
    """

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> ir.Value:
        block, stride, down, rows, across, columns = args
        single, word, fast = ir.FloatType(), stride.type, ("contract",)
        vector, lanes = ir.VectorType(single, LANES), ir.VectorType(ir.IntType(32), LANES)

        def load(kind: ir.Type, address: ir.Value, index: ir.Value, step: ir.Value) -> ir.Value:
            pointer = builder.inttoptr(builder.add(address, builder.mul(index, step)), kind.as_pointer())
            return builder.load(pointer, align=4)

        def add_product(total: ir.Value, a: ir.Value, b: ir.Value) -> None:
            builder.store(builder.fadd(builder.load(total), builder.fmul(a, b, flags=fast), flags=fast), total)

        total = cgutils.alloca_once_value(builder, vector(0.0))
        with cgutils.for_range_slice(builder, word(0), columns, word(LANES)) as (column, _):
            start = builder.add(block, builder.mul(column, word(4)))
            halves = [
                cgutils.alloca_once_value(builder, vector(0.0)) for _ in range(2)
            ]  # which do not wait for each other
            with cgutils.for_range_slice(builder, word(0), rows, word(2)) as (pair, _):
                for offset, half in enumerate(halves):
                    row = builder.add(pair, word(offset))
                    weight = builder.insert_element(vector(ir.Undefined), load(single, down, row, word(4)), word(0))
                    add_product(
                        half, builder.shuffle_vector(weight, weight, lanes(0)), load(vector, start, row, stride)
                    )
            add_product(total, builder.fadd(*map(builder.load, halves)), load(vector, across, column, word(4)))
        folded = builder.load(total)
        for distance in 4, 2, 1:
            folded = builder.fadd(
                folded, builder.shuffle_vector(folded, folded, lanes([n ^ distance for n in range(LANES)]))
            )
        return builder.extract_element(folded, word(0))

    return types.float32(*[types.int64] * 6), emit
