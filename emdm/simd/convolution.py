"""3×3 convolutions of arrays (rows, columns, channels), in whole numbers.

This is Winograd's F(2×2, 3×3): a block of 4×4 inputs becomes a spectrum of 16 terms, in which the filter is a plain
product, and that gives 2×2 outputs. It takes 16 multiplications for 36. Whole numbers make it twice as quick again,
and exact, so the blocks leave no trace in any bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from emdm.simd.blocks import product, transform
from emdm.simd.jit import inlined, jit
from emdm.simd.scratch import aligned_zeros

LARGEST = 8191  # input; a term of its spectrum is a sum of four
AT_ONCE = 8  # blocks, whose spectra stay in the cache
FILTER = np.array([[2, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 2]])  # doubled, so every output is four times too large

_analyse = transform(np.array([[1, 0, -1, 0], [0, 1, 1, 0], [0, -1, 1, 0], [0, 1, 0, -1]]))
_synthesise = transform(np.array([[1, 1, 1, 0], [0, 1, -1, -1]]))
_multiply, _multiply_add = product(), product(add=True)


class Filters(NamedTuple):
    spectra: NDArray[np.int32]  # (16, inputs / 2, outputs), each a pair of int16
    unit: np.float32  # what 1 in the result of `convolve` stands for, if 1 in its input stands for 1

    @classmethod
    def of(cls, weights: NDArray[np.float32]) -> "Filters":
        """Weights (3, 3, inputs, outputs), rounded as finely as lets no term and no output overflow."""
        sizes = np.abs(weights, dtype=float)
        step = max(4 * sizes.sum((0, 1)).max() / 2**15, 4 * LARGEST * sizes.sum((0, 1, 2)).max() / 2**31, 1e-9) * 1.05
        spectra = np.einsum("ay,bx,yxio->abio", FILTER, FILTER, np.rint(weights / step)).astype(np.int16)
        pairs = aligned_zeros((16, weights.shape[2] // 2, weights.shape[3], 2), np.int16)  # or each load would split
        pairs[:] = spectra.reshape(16, -1, 2, weights.shape[3]).swapaxes(2, 3)
        return cls(pairs.view(np.int32)[..., 0], np.float32(step / 4))


@jit
def convolve(x: NDArray[np.int16], spectra: NDArray[np.int32]) -> NDArray[np.int32]:
    """The result lacks x's outermost rows and columns. Its own come in twos."""
    rows, columns, inputs, outputs = x.shape[0] - 2, x.shape[1] - 2, x.shape[2], spectra.shape[2]
    out = np.empty((rows, columns, outputs), np.int32)
    # A seventeenth term, which is never used, keeps the blocks out of one another's cache sets.
    pairs, sums = np.zeros((AT_ONCE, 17, inputs // 2), np.int32), np.empty((AT_ONCE, 17, outputs), np.int32)
    given, made, by_term = _as_blocks(pairs.view(np.int16)), _as_blocks(sums), spectra.transpose(1, 0, 2)
    for top in range(0, rows, 2):
        for left in range(0, columns, 2 * AT_ONCE):
            blocks = range(min(AT_ONCE, (columns - left) // 2))
            for n in blocks:
                _analyse(x[top:, left + 2 * n :], given[n])
            for term in range(16):
                _multiply(pairs, by_term, sums, term)
            for n in blocks:
                _synthesise(made[n], out[top:, left + 2 * n :])
    return out


@inlined
def _as_blocks(terms: NDArray) -> NDArray:
    block, term, channel = terms.strides
    return as_strided(terms, (AT_ONCE, 4, 4, terms.shape[2]), (block, 4 * term, term, channel))


@jit
def add_product(a: NDArray[np.float32], b: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """out += a·b, for matrices whose rows come in fours. Unlike in BLAS, every row is summed in the same order."""
    _multiply_add(a[:, None], b[:, None], out[:, None], 0)
