"""Arithmetic on planes. It computes nothing: it records the formula for one pixel, as a graph."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from typing import Any

ROW_LENGTH = 32  # numbers in a row of a table for `sum_rows`: as int16, they fill one cache line
ROW_UNIT = 1 / 1024  # what a 1 in such a table stands for
LOOKUP_BITS = 4  # a table for `look_up` is one instruction's worth: at most 16 bytes


class Plane:
    """One number per pixel: the operation `op` applied to `args`. It is a float32, or an int8 where `is_byte`."""

    __slots__ = ("args", "is_byte", "op")

    def __init__(self, op: str, args: tuple[Any, ...] = (), is_byte: bool = False) -> None:
        self.op, self.args, self.is_byte = op, args, is_byte

    def at(self, down: int, right: int) -> Plane:
        """Each pixel's neighbour at that offset."""
        return _shifted(self, down, right) if down or right else self

    def __add__(self, other: Value) -> Plane:
        return self if other == 0 else apply("add", self, other)

    def __mul__(self, other: Value) -> Plane:
        return self if other == 1 else apply("mul", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Value) -> Plane:
        return apply("sub", self, other)

    def __rsub__(self, other: Value) -> Plane:
        return apply("sub", other, self)

    def __truediv__(self, other: Value) -> Plane:
        return apply("div", self, other) if isinstance(other, Plane) else self * (1 / other)

    def __rtruediv__(self, other: Value) -> Plane:
        return apply("div", other, self)

    def __neg__(self) -> Plane:
        return apply("neg", self)

    def __abs__(self) -> Plane:
        return apply("abs", self)

    def __pow__(self, exponent: float) -> Plane:
        """A square, or any power of a plane that is not negative."""
        return self * self if exponent == 2 else node("exp2", (clip(log2(self) * exponent, -100, 100), 7))

    def __gt__(self, other: Value) -> Plane:
        return apply("greater", self, other)

    def equals(self, other: Value) -> Plane:
        return apply("equal", self, other)


Value = Plane | float


@cache
def node(op: str, args: tuple[Any, ...], is_byte: bool = False) -> Plane:
    """The one object for this operation, so that a subexpression is computed once however often it is written."""
    return Plane(op, args, is_byte)


def apply(op: str, *values: Value) -> Plane:
    """An operation, on bytes if its first plane is a byte. Plain numbers become constants of the same type."""
    is_byte = next(value.is_byte for value in values if isinstance(value, Plane))
    args = tuple(v if isinstance(v, Plane) else node("constant", (float(v),), is_byte) for v in values)
    return node(op, args, is_byte)


@cache
def _shifted(plane: Plane, down: int, right: int) -> Plane:
    if plane.op == "load":
        operand, row, column = plane.args
        return node("load", (operand, row + down, column + right), plane.is_byte)
    args = tuple(_shifted(arg, down, right) if isinstance(arg, Plane) else arg for arg in plane.args)
    return node(plane.op, args, plane.is_byte)


def in_order(results: Iterable[Plane]) -> list[Plane]:
    """Every node that the results depend on, each after its arguments."""
    seen: dict[Plane, None] = {}

    def visit(plane: Plane) -> None:
        if plane not in seen:
            for arg in plane.args:
                if isinstance(arg, Plane):
                    visit(arg)
            seen[plane] = None

    for result in results:
        visit(result)
    return list(seen)


def total(terms: Iterable[Plane]) -> Plane:
    return reduce(Plane.__add__, terms)


def sqrt(x: Plane) -> Plane:
    return apply("sqrt", x)


def exp2(x: Plane) -> Plane:
    """2^x to three digits, which is plenty for a weight. It needs |x| < 126."""
    return node("exp2", (x, 4))


def log2(x: Plane) -> Plane:
    """The logarithm; that of 0 is -127."""
    return apply("log2", x)


def minimum(first: Plane, *others: Value) -> Plane:
    return reduce(lambda a, b: apply("minimum", a, b), others, first)


def maximum(first: Plane, *others: Value) -> Plane:
    return reduce(lambda a, b: apply("maximum", a, b), others, first)


def clip(x: Plane, low: Value, high: Value) -> Plane:
    return minimum(maximum(x, low), high)


def copysign(size: Value, sign: Plane) -> Plane:
    return apply("copysign", size, sign)


def where(condition: Plane, yes: Value, no: Value) -> Plane:
    return apply("where", condition, yes, no)


def to_byte(x: Plane) -> Plane:
    """[-1, 1] as the whole numbers from -127 to 127."""
    return node("to_byte", (clip(x * 127, -127, 127),), True)


def look_up(table: Plane, size: int, index: Plane) -> Plane:
    """table[index], where `table` is the first of that many byte parameters that lie side by side."""
    return node("look_up", (table.args[0], size, index), True)


def sum_rows(table: Plane, rows: int, picks: Sequence[Plane]) -> Iterator[Plane]:
    """The columns of Σ_t table[t, picks[t]], for an int16 table of the shape (len(picks), rows, ROW_LENGTH).

    The running sum saturates. If it wrapped round, a weight of next to nothing would turn into a huge one.
    """
    summed = node("sum_rows", (table.args[0], rows, tuple(pick.args[0] for pick in picks)))
    return (node("column", (summed, column)) for column in range(ROW_LENGTH))
