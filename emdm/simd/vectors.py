"""Each operation on planes, as LLVM instructions on one vector of neighbouring pixels."""

import math
from collections.abc import Iterable, Sequence
from itertools import product

from llvmlite import ir

from emdm.simd.native import has_feature, is_arm

F32, I8, I16, I32 = ir.FloatType(), ir.IntType(8), ir.IntType(16), ir.IntType(32)
FLAGS = ("contract", "nsz")  # fused multiply-adds, but no reordering and no approximate division
MANTISSA_BITS = 23


class Vectors:
    """The method `op_NAME` emits the operation NAME."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes

    def of(self, element: ir.Type) -> ir.VectorType:
        return ir.VectorType(element, self.lanes)

    def constant(self, number: float, element: ir.Type = F32) -> ir.Value:
        return self.of(element)([number] * self.lanes)

    def shuffle(self, first: ir.Value, second: ir.Value, picks: Iterable[int]) -> ir.Value:
        picks = list(picks)
        return self.builder.shuffle_vector(first, second, ir.VectorType(I32, len(picks))(picks))

    def broadcast(self, scalar: ir.Value) -> ir.Value:
        vector = self.builder.insert_element(self.of(scalar.type)(None), scalar, I32(0))
        return self.shuffle(vector, vector, [0] * self.lanes)

    def transpose(self, rows: Sequence[ir.Value]) -> Sequence[ir.Value]:
        """A square of sixteen vectors: first each block of 4×4 numbers, then the 4×4 blocks themselves.

        Shuffles that stay inside a group of four lanes, or that move whole groups, are single instructions on AVX2.
        """
        blocks = [self._transpose_four(rows[first : first + 4], 1) for first in range(0, self.lanes, 4)]
        columns = [self._transpose_four(four, 4) for four in zip(*blocks, strict=True)]
        return [column for four in zip(*columns, strict=True) for column in four]

    def permute(self, entries: ir.Value, index: ir.Value) -> ir.Value:
        """entries[index], for up to 16 bytes. LLVM has no general form of it, so NEON's or AVX2's is named."""
        builder, size = self.builder, entries.type.count
        if is_arm():
            name, width = "llvm.aarch64.neon.tbl1.v16i8", 16
        elif has_feature("avx2"):
            name, width = "llvm.x86.avx2.pshuf.b", 32
        else:
            result = self.constant(0, I8)
            for n in range(size):
                hit = builder.icmp_signed("==", index, self.constant(n, I8))
                result = builder.select(hit, self.shuffle(entries, entries, [n] * self.lanes), result)
            return result
        table = self.shuffle(entries, entries, [n % size for n in range(width)])
        look_up = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(table.type, [table.type] * 2))
        parts = [
            builder.call(look_up, [table, self.shuffle(index, index, range(n, n + width))])
            for n in range(0, self.lanes, width)
        ]
        while len(parts) > 1:
            parts = [self.shuffle(a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def saturating_add(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self._intrinsic("sadd.sat", a, b)

    def op_add(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.add(a, b) if a.type.element == I8 else self.builder.fadd(a, b, flags=FLAGS)

    def op_sub(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fsub(a, b, flags=FLAGS)

    def op_mul(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fmul(a, b, flags=FLAGS)

    def op_div(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fdiv(a, b, flags=FLAGS)

    def op_neg(self, x: ir.Value) -> ir.Value:
        return self.builder.fneg(x, flags=FLAGS)

    def op_abs(self, x: ir.Value) -> ir.Value:
        return self._intrinsic("fabs", x)

    def op_sqrt(self, x: ir.Value) -> ir.Value:
        return self._intrinsic("sqrt", x)

    def op_copysign(self, size: ir.Value, sign: ir.Value) -> ir.Value:
        return self._intrinsic("copysign", size, sign)

    def op_greater(self, a: ir.Value, b: ir.Value) -> ir.Value:
        compare = self.builder.icmp_signed if a.type.element == I8 else self.builder.fcmp_ordered
        return compare(">", a, b)

    def op_equal(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fcmp_ordered("==", a, b)

    def op_where(self, condition: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
        return self.builder.select(condition, yes, no)

    def op_maximum(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.op_where(self.op_greater(a, b), a, b)

    def op_minimum(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.op_where(self.op_greater(b, a), a, b)

    def op_to_byte(self, x: ir.Value) -> ir.Value:
        return self.builder.trunc(self._round(x)[1], self.of(I8))

    def op_exp2(self, x: ir.Value, terms: int) -> ir.Value:
        """2^whole, written into the exponent's bits, times Taylor's series for the rest. It needs |x| < 126."""
        whole, bits = self._round(x)
        rest = self._polynomial(self.op_sub(x, whole), [math.log(2) ** n / math.factorial(n) for n in range(terms)])
        exponent = self.builder.shl(bits, self.constant(MANTISSA_BITS, I32))
        return self._as(F32, self.builder.add(self._as(I32, rest), exponent))

    def op_log2(self, x: ir.Value) -> ir.Value:
        """The exponent's bits, plus the series of 2·atanh((m − 1) / (m + 1)) for a mantissa m in [√½, √2)."""
        builder, shift, root_half = self.builder, self.constant(MANTISSA_BITS, I32), self.constant(0x3F3504F3, I32)
        exponent = builder.ashr(builder.sub(self._as(I32, x), root_half), shift)
        mantissa = self._as(F32, builder.sub(self._as(I32, x), builder.shl(exponent, shift)))
        t = self.op_div(self.op_sub(mantissa, self.constant(1.0)), self.op_add(mantissa, self.constant(1.0)))
        series = self._polynomial(self.op_mul(t, t), [2 / math.log(2) / n for n in (1, 3, 5, 7)])
        return self.op_add(builder.sitofp(exponent, self.of(F32)), self.op_mul(t, series))

    def _transpose_four(self, rows: Sequence[ir.Value], width: int) -> Sequence[ir.Value]:
        """Transpose each 4×4 square of items that are `width` lanes wide, by two perfect shuffles."""
        squares = range(0, self.lanes, 4 * width)
        zips = [
            [s + item * width + side + n for s, item, side, n in product(squares, half, (0, self.lanes), range(width))]
            for half in ((0, 1), (2, 3))
        ]
        for _ in range(2):
            rows = [self.shuffle(rows[n], rows[n + 2], picks) for n in (0, 1) for picks in zips]
        return rows

    def _round(self, x: ir.Value) -> tuple[ir.Value, ir.Value]:
        """The nearest whole number, as a float and in the low bits of an integer: adding 1.5·2²³ leaves no fraction."""
        big = self.constant(1.5 * 2**MANTISSA_BITS)
        shifted = self.builder.fadd(x, big)
        return self.builder.fsub(shifted, big), self._as(I32, shifted)

    def _polynomial(self, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
        value = self.constant(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            value = self.op_add(self.op_mul(value, x), self.constant(coefficient))
        return value

    def _as(self, element: ir.Type, x: ir.Value) -> ir.Value:
        return self.builder.bitcast(x, self.of(element))

    def _intrinsic(self, name: str, *args: ir.Value) -> ir.Value:
        kind = args[0].type
        name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(args))
        return self.builder.call(self.builder.module.declare_intrinsic(name, fnty=signature), args)
