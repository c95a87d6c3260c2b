"""3×3 convolutions in floats, with their gradients, for arrays (rows, columns, channels).

This is Winograd's F(4×4, 3×3), after Lavin and Gray: a block of 6×6 inputs becomes a spectrum of 36 terms, in which
the filter is a plain product, and that gives 4×4 outputs. It takes a quarter of the multiplications. Its rounding
depends on where the blocks lie, which is why conversions use `simd/convolution.py`.
"""

import numpy as np

from emdm.demosaicing.contract import Floats
from emdm.simd.blocks import product, transform
from emdm.simd.jit import jit

BLOCK, SPAN = 4, 6  # outputs and inputs along a block's side
AT_ONCE = 16  # blocks, whose spectra stay in the cache. An array has a multiple of this

ANALYSIS = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
SYNTHESIS = np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]])
_FILTER = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
FILTER = np.kron(_FILTER, _FILTER).astype(np.float32)  # from a filter's 9 weights to its 36 terms

_set_product, _add_product = product(), product(add=True)
_analyse, _synthesise = transform(ANALYSIS), transform(SYNTHESIS)
_analyse_backward, _synthesise_backward = transform(ANALYSIS.T, add=True), transform(SYNTHESIS.T)


def spectra(weights: Floats) -> Floats:
    """Filters (3, 3, inputs, outputs) as `convolve` takes them: (36, inputs, outputs)."""
    return (FILTER @ weights.reshape(9, -1)).reshape(-1, *weights.shape[2:])


def spectra_backward(d_filters: Floats) -> Floats:
    return (FILTER.T @ d_filters.reshape(SPAN * SPAN, -1)).reshape(3, 3, *d_filters.shape[1:])


@jit
def convolve(x: Floats, filters: Floats) -> Floats:
    """The result lacks x's outermost rows and columns."""
    _, inputs, outputs = filters.shape
    out = np.empty((x.shape[0] - 2, x.shape[1] - 2, outputs), np.float32)
    given = np.empty((AT_ONCE, SPAN, SPAN, inputs), np.float32)
    made = np.empty((AT_ONCE, SPAN, SPAN, outputs), np.float32)
    a, b, c = given.reshape(AT_ONCE, -1, inputs), filters.transpose(1, 0, 2), made.reshape(AT_ONCE, -1, outputs)
    across = out.shape[1] // BLOCK
    for first in range(0, out.shape[0] // BLOCK * across, AT_ONCE):
        for n in range(AT_ONCE):
            top, left = (first + n) // across * BLOCK, (first + n) % across * BLOCK
            _analyse(x[top:, left:], given[n])
        for term in range(SPAN * SPAN):
            _set_product(a, b, c, term)
        for n in range(AT_ONCE):
            top, left = (first + n) // across * BLOCK, (first + n) % across * BLOCK
            _synthesise(made[n], out[top:, left:])
    return out


@jit
def convolve_backward(x: Floats, transposed: Floats, d_out: Floats, d_x: Floats, d_filters: Floats) -> None:
    """Add to the gradients of x and of the filters. `transposed` is the filters as (36, outputs, inputs)."""
    _, outputs, inputs = transposed.shape
    given = np.empty((AT_ONCE, SPAN, SPAN, inputs), np.float32)
    made = np.empty((AT_ONCE, SPAN, SPAN, outputs), np.float32)
    a, c = given.reshape(AT_ONCE, -1, inputs), made.reshape(AT_ONCE, -1, outputs)
    a_turned, b, d_b = a.transpose(2, 1, 0), transposed.transpose(1, 0, 2), d_filters.transpose(1, 0, 2)
    across = d_out.shape[1] // BLOCK
    for first in range(0, d_out.shape[0] // BLOCK * across, AT_ONCE):
        for n in range(AT_ONCE):
            top, left = (first + n) // across * BLOCK, (first + n) % across * BLOCK
            _analyse(x[top:, left:], given[n])
            _synthesise_backward(d_out[top:, left:], made[n])
        for term in range(SPAN * SPAN):
            _add_product(a_turned, c, d_b, term)
            _set_product(c, b, a, term)  # the input's spectra give way to their gradients
        for n in range(AT_ONCE):
            top, left = (first + n) // across * BLOCK, (first + n) % across * BLOCK
            _analyse_backward(given[n], d_x[top:, left:])
