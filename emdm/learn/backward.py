"""The backward pass of a kernel: the chain rule, written out for each operation that a kernel may use.

A kernel's gradient is a kernel too. It computes the forward values again, which is cheaper than storing them, and adds
each input's share to that input's gradient. Bytes have no gradient, so none flows through features or splits.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from emdm.simd.kernel import Kernel
from emdm.simd.plane import ROW_LENGTH, Plane, copysign, maximum, node, total, where

TINY = 1e-12  # where a root or a logarithm is infinitely steep


def shares(result: Plane, gradient: Plane) -> Sequence[Plane | None]:
    """The loss's gradient with respect to each argument of an operation, given that with respect to its result."""
    match result.op, result.args:
        case "add", _:
            return gradient, gradient
        case "sub", _:
            return gradient, -gradient
        case "neg", _:
            return [-gradient]
        case "mul", [a, b]:
            return gradient * b, gradient * a
        case "div", [_, b]:
            return gradient / b, -(gradient / b) * result
        case "abs", [x]:
            return [gradient * copysign(1, x)]
        case "copysign", [size, sign]:
            return gradient * copysign(1, size * sign), None
        case "sqrt", _:
            return [0.5 * gradient / maximum(result, TINY)]
        case "exp2", _:
            return gradient * result * math.log(2), None
        case "log2", [x]:
            return [gradient / (maximum(x, TINY) * math.log(2))]
        case "maximum", [a, b]:
            return where(a > b, gradient, 0), where(a > b, 0, gradient)
        case "minimum", [a, b]:
            return where(b > a, gradient, 0), where(b > a, 0, gradient)
        case "where", [condition, _, _]:
            return None, where(condition, gradient, 0), where(condition, 0, gradient)
    raise NotImplementedError(result.op)


@cache
def backward(forward: Kernel, operands: int, varying: frozenset[int]) -> Kernel:
    """The kernel that carries gradients from the varying outputs to the varying inputs.

    Its operands are the forward kernel's, followed by their gradients in the same order.
    """
    depends: set[Plane] = set()
    for plane in forward.nodes:
        if plane.op in ("load", "scalar", "sum_rows"):
            if plane.args[0] in varying:
                depends.add(plane)
        elif not depends.isdisjoint(plane.args):
            depends.add(plane)

    incoming: dict[Plane, list[Plane]] = defaultdict(list)
    for place, value in forward.stores:
        if place.args[0] in varying and value in depends:
            incoming[value].append(node("load", (operands + place.args[0], 0, 0)))

    stores = []
    columns: dict[int, Plane] = {}
    for plane in reversed(forward.nodes):
        if plane.op == "sum_rows" and plane in depends:
            table, *layout = plane.args
            row = tuple(columns.get(column, node("constant", (0.0,))) for column in range(ROW_LENGTH))
            stores.append((node("table", (operands + table, *layout)), node("columns", row)))
        if plane not in incoming:
            continue
        gradient = total(incoming[plane])
        if plane.op in ("load", "scalar"):
            stores.append((node(plane.op, (operands + plane.args[0], *plane.args[1:])), gradient))
        elif plane.op == "column":
            columns[plane.args[1]] = gradient
        else:
            for argument, share in zip(plane.args, shares(plane, gradient), strict=True):
                if share is not None and argument in depends:
                    incoming[argument].append(share)
    return Kernel(f"{forward.name}_backward", tuple(stores), adds=True)
