"""A table of calls to compiled loops, made stretch after stretch down a tile without a return to Python."""

from functools import cache, partial

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from emdm.simd.native import FUNCTION, I64, Native, counting, native

# `top` and `bottom` count from the stretch's first row, and are then cut to `first` and `stop`.
_FIELDS = "function", "operands", "top", "bottom", "first", "stop", "left", "right", "ticks"
CALL = np.dtype([(name, np.int64) for name in _FIELDS])


def make_calls(calls: NDArray, starts: range, timed: bool = False) -> None:
    """All the calls, for each stretch's first row. If they are `timed`, the processor's clock adds to their `ticks`."""
    _caller(starts.step, timed).call(calls.ctypes.data, calls.nbytes, starts.start, starts.stop, 0)


@cache
def _caller(stretch: int, timed: bool) -> Native:
    return native("calls", (stretch, timed), partial(_emit, stretch, timed))


def _emit(stretch: int, timed: bool, builder: ir.IRBuilder, table: ir.Value, size: ir.Value, *rows: ir.Value) -> None:
    def field(name: str) -> ir.Value:
        return builder.inttoptr(builder.add(call, I64(8 * _FIELDS.index(name))), I64.as_pointer())

    def cut(name: str, side: str, limit: str) -> ir.Value:
        row, bound = builder.add(start, builder.load(field(name))), builder.load(field(limit))
        return builder.select(builder.icmp_signed(side, row, bound), row, bound)

    def clock() -> ir.Value:
        return builder.call(
            builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(I64, [])), []
        )

    with (
        counting(builder, rows[0], rows[1], stretch) as start,
        counting(builder, table, builder.add(table, size), CALL.itemsize) as call,
    ):
        function, operands, left, right = (builder.load(field(x)) for x in ("function", "operands", "left", "right"))
        arguments = [operands, cut("top", ">", "first"), cut("bottom", "<", "stop"), left, right]
        started = clock() if timed else None
        builder.call(builder.inttoptr(function, FUNCTION.as_pointer()), arguments)
        if timed:
            builder.store(builder.add(builder.load(field("ticks")), builder.sub(clock(), started)), field("ticks"))
