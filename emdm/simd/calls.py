"""A table of calls to compiled loops, made stretch after stretch down a tile without a return to Python."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from emdm.simd.native import I64, SIGNATURE, Native, counting, native


class Call(NamedTuple):
    """A row of the table. `top` and `bottom` count from the stretch's first row, and are cut to `first` and `stop`."""

    function: int
    operands: int
    top: int
    bottom: int
    first: int
    stop: int
    left: int
    right: int
    ticks: int = 0


FUNCTION, OPERANDS, TOP, BOTTOM, FIRST, STOP, LEFT, RIGHT, TICKS = range(len(Call._fields))


def make_calls(calls: NDArray[np.int64], starts: range, timed: bool = False) -> None:
    """All the calls, for each stretch's first row. If they are `timed`, the processor's clock adds to their ticks."""
    _caller(starts.step, timed).call(calls.ctypes.data, calls.nbytes, starts.start, starts.stop, 0)


@cache
def _caller(stretch: int, timed: bool) -> Native:
    return native("calls", (stretch, timed), partial(_emit, stretch, timed))


def _emit(stretch: int, timed: bool, builder: ir.IRBuilder, table: ir.Value, size: ir.Value, *rows: ir.Value) -> None:
    def field(column: int) -> ir.Value:
        return builder.inttoptr(builder.add(call, I64(8 * column)), I64.as_pointer())

    def cut(column: int, side: str, limit: int) -> ir.Value:
        row, bound = builder.add(start, builder.load(field(column))), builder.load(field(limit))
        return builder.select(builder.icmp_signed(side, row, bound), row, bound)

    def clock() -> ir.Value:
        return builder.call(
            builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(I64, [])), []
        )

    with (
        counting(builder, rows[0], rows[1], stretch) as start,
        counting(builder, table, builder.add(table, size), 8 * len(Call._fields)) as call,
    ):
        function, operands, left, right = (builder.load(field(x)) for x in (FUNCTION, OPERANDS, LEFT, RIGHT))
        arguments = [operands, cut(TOP, ">", FIRST), cut(BOTTOM, "<", STOP), left, right]
        started = clock() if timed else None
        builder.call(builder.inttoptr(function, SIGNATURE.as_pointer()), arguments)
        if timed:
            builder.store(builder.add(builder.load(field(TICKS)), builder.sub(clock(), started)), field(TICKS))
