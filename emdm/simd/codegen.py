"""A kernel's loop over a rectangle of pixels, in explicit vector instructions.

Its signature is `(operands, top, bottom, left, right)`. `operands` points to one address per operand, which for a
plane is that of row 0. Rows are `stride` floats apart in every plane, so a neighbour is a constant offset away.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

from llvmlite import ir

from emdm.simd.kernel import Kernel
from emdm.simd.native import I64, Native, counting, has_feature, native
from emdm.simd.plane import ROW_LENGTH, ROW_UNIT, Plane
from emdm.simd.vectors import F32, I8, I16, I32, Vectors


@cache
def compiled(kernel: Kernel, stride: int) -> Native:
    return native(
        kernel.name, (facts_of(kernel), stride), lambda builder, *args: Loop(builder, kernel, stride).emit(*args)
    )


def facts_of(kernel: Kernel) -> tuple[Any, ...]:
    """All that its instructions depend on, in a form that is the same in every run."""
    numbers = {plane: number for number, plane in enumerate(kernel.nodes)}
    body = [(p.op, p.is_byte, [numbers[a] if isinstance(a, Plane) else a for a in p.args]) for p in kernel.nodes]
    stores = [(place.op, place.args, numbers[value]) for place, value in kernel.stores]
    return body, stores, kernel.adds, kernel.lanes, ROW_LENGTH, ROW_UNIT


class Loop(Vectors):
    """Emits the loop, and the operations that touch memory."""

    def __init__(self, builder: ir.IRBuilder, kernel: Kernel, stride: int) -> None:
        super().__init__(builder, kernel.lanes)
        self.kernel, self.row_bytes = kernel, 4 * stride
        self.values: dict[Plane, Any] = {}
        self.addresses: dict[int, ir.Value] = {}

    def emit(self, operands: ir.Value, top: ir.Value, bottom: ir.Value, left: ir.Value, right: ir.Value) -> None:
        builder = self.builder
        self.start(operands)
        with counting(builder, top, bottom) as row, counting(builder, left, right, self.lanes) as column:
            row_start = builder.mul(row, I64(self.row_bytes))
            self.float_offset = builder.add(row_start, builder.mul(column, I64(4)))
            self.byte_offset = builder.add(row_start, column)
            if self.kernel.adds:
                self.add_all()
            else:
                for place, plane in self.kernel.stores:
                    self.store(self.value(plane), self.pixel(place.args[0], 0, 0, place.is_byte))

    def start(self, operands: ir.Value) -> None:
        self.operands = self.builder.inttoptr(operands, I8.as_pointer().as_pointer())
        self.before_loop = self.builder.block

    def value(self, plane: Plane) -> Any:
        if plane not in self.values:
            self.values[plane] = self.compute(plane)
        return self.values[plane]

    def compute(self, plane: Plane) -> Any:
        element = I8 if plane.is_byte else F32
        match plane.op, plane.args:
            case "constant", [number]:
                return self.constant(int(number) if plane.is_byte else number, element)
            case "scalar", [operand]:
                address = self.address(operand)
                with self.builder.goto_block(self.before_loop):
                    return self.broadcast(self.load(element, address))
            case "load", [operand, down, right]:
                return self.op_load(operand, down, right, plane.is_byte)
            case op, args:
                return getattr(self, f"op_{op}")(*(self.value(a) if isinstance(a, Plane) else a for a in args))

    def address(self, operand: int) -> ir.Value:
        if operand not in self.addresses:
            with self.builder.goto_block(self.before_loop):
                self.addresses[operand] = self.builder.load(self.builder.gep(self.operands, [I64(operand)]))
        return self.addresses[operand]

    def pixel(self, operand: int, down: int, right: int, is_byte: bool = False) -> ir.Value:
        here = self.builder.gep(self.address(operand), [self.byte_offset if is_byte else self.float_offset])
        return self.builder.gep(here, [I64(down * self.row_bytes + right * (1 if is_byte else 4))])

    def load(self, kind: ir.Type, address: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=1)

    def store(self, value: ir.Value, address: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=1)

    def add_to(self, address: ir.Value, value: ir.Value) -> None:
        self.store(self.op_add(self.load(value.type, address), value), address)

    def add_all(self) -> None:
        """Add values to neighbours by whole, aligned vectors: a load that straddles a recent store has to wait."""
        lanes, zero = self.lanes, self.constant(0.0)
        parts = defaultdict(list)
        for place, plane in self.kernel.stores:
            value = self.value(plane)
            if place.op == "table":
                self.add_to_rows(value, *place.args)
            elif place.op == "scalar":  # one running sum per lane
                self.add_to(self.address(place.args[0]), value)
            else:
                operand, down, right = place.args
                spill = right % lanes
                picks = range(lanes - spill, 2 * lanes - spill)
                parts[operand, down, right - spill].append(self.shuffle(zero, value, picks))
                if spill:
                    parts[operand, down, right - spill + lanes].append(self.shuffle(value, zero, picks))
        for (operand, down, right), values in parts.items():
            self.add_to(self.pixel(operand, down, right), reduce(self.op_add, values))

    def picked_rows(self, table: int, rows: int, picks: tuple[int, ...], size: int) -> Iterator[list[ir.Value]]:
        """For each pixel, the addresses of the rows that it picks, in a table whose numbers have `size` bytes."""
        builder, row_bytes = self.builder, ROW_LENGTH * size
        for first in range(0, self.lanes, 8):  # loads are scarcer than shifts, so read eight picks at once
            words = [self.load(I64, self.pixel(pick, 0, first, True)) for pick in picks]
            for lane in range(8):
                numbers = (builder.and_(builder.lshr(word, I64(8 * lane)), I64(255)) for word in words)
                starts = (builder.gep(self.address(table), [builder.mul(n, I64(row_bytes))]) for n in numbers)
                yield [builder.gep(start, [I64(part * rows * row_bytes)]) for part, start in enumerate(starts)]

    def op_load(self, operand: int, down: int, right: int, is_byte: bool) -> ir.Value:
        """A whole cache line that is loaded askew costs two loads. Aligned ones are shared, and AVX-512 joins them."""
        if (skew := right % self.lanes) and not is_byte and has_feature("avx512f"):
            pair = (self.op_load(operand, down, right - skew + n, False) for n in (0, self.lanes))
            return self.shuffle(next(pair), next(pair), range(skew, skew + self.lanes))
        return self.load(self.of(I8 if is_byte else F32), self.pixel(operand, down, right, is_byte))

    def op_look_up(self, table: int, size: int, index: ir.Value) -> ir.Value:
        address = self.address(table)
        with self.builder.goto_block(self.before_loop):
            entries = self.load(ir.VectorType(I8, size), address)
        return self.permute(entries, index)

    def op_sum_rows(self, table: int, rows: int, picks: tuple[int, ...]) -> Any:
        """One vector addition per pixel and pick, then a transposition from pixels to pairs of columns."""
        row_type, sums = ir.VectorType(I16, ROW_LENGTH), []
        for picked in self.picked_rows(table, rows, picks, 2):
            sums.append(reduce(self.saturating_add, (self.load(row_type, row) for row in picked)))
        return self.transpose([self.builder.bitcast(row, self.of(I32)) for row in sums])

    def op_column(self, pairs: Any, column: int) -> ir.Value:
        builder, half = self.builder, self.constant(16, I32)
        pair = pairs[column // 2] if column % 2 else builder.shl(pairs[column // 2], half)
        return self.op_mul(builder.sitofp(builder.ashr(pair, half), self.of(F32)), self.constant(ROW_UNIT))

    def op_columns(self, *columns: ir.Value) -> Any:
        """The inverse of `op_column`: for each pixel, its row of floats in pieces of one vector."""
        pieces = [self.transpose(columns[start : start + self.lanes]) for start in range(0, ROW_LENGTH, self.lanes)]
        return list(zip(*pieces, strict=True))

    def add_to_rows(self, pixels: Any, table: int, rows: int, picks: tuple[int, ...]) -> None:
        for pieces, picked in zip(pixels, self.picked_rows(table, rows, picks, 4), strict=True):
            for row in picked:
                for number, piece in enumerate(pieces):
                    self.add_to(self.builder.gep(row, [I64(4 * self.lanes * number)]), piece)
