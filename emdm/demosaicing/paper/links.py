"""Section IV: the regression function β̂(l, θ, φ), which says how strongly two sites' colours are linked."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.paper import LEAF, WINDOWS, Constants, Tree

# The neighbourhood system S. Each pair of sites appears once, as the offset (down, right) from the earlier one.
RADIUS = 4
OFFSETS = np.array(
    [
        (down, right)
        for down in range(RADIUS + 1)
        for right in range(-RADIUS, RADIUS + 1)
        if (down, right) > (0, 0) and down**2 + right**2 <= RADIUS**2
    ]
)
NEGLIGIBLE = 30  # beyond exp(−30) lie denormal numbers, which change nothing and are very slow


def attributes(rgb: NDArray) -> NDArray[np.float32]:
    """The minima and maxima of G, R−G and B−G in windows around each site, as `ATTRIBUTES` lists them."""
    red, green, blue = rgb.astype(np.float32)
    rows, columns = green.shape
    margin = max(WINDOWS) // 2
    low = high = np.pad([green, red - green, blue - green], [(0, 0), (margin, margin), (margin, margin)], "edge")
    planes, size = [], 1
    for window in WINDOWS:
        while size < window:  # a window is four smaller ones that overlap
            shift = min(size, window - size)
            low, high, size = _widen(np.minimum, low, shift), _widen(np.maximum, high, shift), size + shift
        first = margin - window // 2
        planes += [extreme[:, first : first + rows, first : first + columns] for extreme in (low, high)]
    return np.concatenate(planes)


def _widen(extreme: np.ufunc, planes: NDArray, shift: int) -> NDArray:
    planes = extreme(planes[:, :-shift], planes[:, shift:])
    return extreme(planes[:, :, :-shift], planes[:, :, shift:])


def leaves(tree: Tree, attributes: NDArray) -> NDArray:
    """The leaf in which each site ends, given its attributes along the first axis."""
    table = attributes.reshape(len(attributes), -1)
    ends = np.empty(table.shape[1], np.intp)
    waiting = [(0, np.arange(len(ends)))]
    while waiting:
        node, sites = waiting.pop()
        if tree.attribute[node] == LEAF:
            ends[sites] = node
        elif len(sites):
            low = table[tree.attribute[node], sites] <= tree.threshold[node]
            waiting += zip(tree.children[node], (sites[low], sites[~low]), strict=True)
    return ends.reshape(attributes.shape[1:])


def scale(tree: Tree, rgb: NDArray) -> NDArray:
    """d(l, θ, φ): the size of the region around each site in which no change of colour is expected."""
    return tree.d[leaves(tree, attributes(rgb))]


def beta(l: NDArray, d: NDArray, constants: Constants) -> NDArray[np.float32]:
    """β_ij = β0·exp(−r²/2d²)·(1 + α·exp(−|l_i − l_j|/R)), from each site i to the site j at each of OFFSETS.

    Both ends of a link have a d, and d² is their product. A link that would leave the picture is 0.
    """
    l, d = l.astype(np.float32), d.astype(np.float32)
    links = np.zeros((len(OFFSETS), *l.shape), np.float32)
    for link, (r2, i, j) in zip(links, _ends(*l.shape), strict=True):
        nearness = np.exp(-np.minimum(r2 / 2 / (d[i] * d[j]), NEGLIGIBLE))
        likeness = np.exp(-np.minimum(np.abs(l[i] - l[j]) / constants.R, NEGLIGIBLE))
        link[i] = constants.beta0 * nearness * (1 + constants.alpha * likeness)
    return links


def strength(links: NDArray) -> NDArray:
    """Σ_j β_ij at each site."""
    total = links.sum(axis=0)
    for link, (_, i, j) in zip(links, _ends(*total.shape), strict=True):
        total[j] += link[i]
    return total


def _ends(rows: int, columns: int) -> Iterator[tuple[int, tuple[slice, slice], tuple[slice, slice]]]:
    """For each of OFFSETS: r², the sites i at which such a link starts, and the sites j at which it ends."""
    for down, right in OFFSETS.tolist():
        height, width = max(rows - down, 0), max(columns - abs(right), 0)
        i, j = (np.s_[y : y + height, x : x + width] for y, x in ((0, max(-right, 0)), (down, max(right, 0))))
        yield down**2 + right**2, i, j
