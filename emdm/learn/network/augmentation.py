"""Geometric and colour augmentation. Without it a network overfits its few hundred pictures, and gains half as much
on any other.

Pictures are (3, rows, columns), on the sRGB curve.
"""

import numpy as np
from scipy import ndimage

from emdm.demosaicing.contract import Floats
from emdm.learn.augmentation import LUMA

WARPED, UPRIGHT = 0.7, 0.4  # the share of the pictures that are sampled anew, and of those that are not turned
FARTHEST = 1.6  # pixels of the old picture between two of the new
SWAPPED, TINTED, LIT, BENT, STRIPED = 0.4, 0.35, 0.07, 0.5, 0.12  # shares of the pictures


def part_of(whole: Floats, side: int, random: np.random.Generator) -> Floats:
    """At most `side` pixels square. Most are shrunk a little and turned, so that their edges meet new pixels."""
    shape = np.minimum(whole.shape[1:], side)
    corner = random.integers(np.maximum(whole.shape[1:] - shape, 1) + 1)
    if random.random() >= WARPED:
        return whole[:, corner[0] : corner[0] + side, corner[1] : corner[1] + side].copy()
    angle = random.normal(0, 0.02) if random.random() < UPRIGHT else random.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = turn * FARTHEST ** random.random() * 2 ** random.normal(0, 0.08, 2)
    offset = corner + shape / 2 - matrix @ shape / 2
    part = np.array([ndimage.affine_transform(x, matrix, offset, tuple(shape), mode="mirror") for x in whole])
    return part.clip(0, whole.max())


def regraded(picture: Floats, random: np.random.Generator) -> Floats:
    """In other colours and tones. Brightness and colour keep the detail that each had."""
    if random.random() < SWAPPED:
        picture = picture[::-1]
    if random.random() < TINTED:
        angle, luma = random.uniform(0, 2 * np.pi), np.tensordot(LUMA, picture, 1)
        chroma = picture - luma
        chroma = np.cos(angle) * chroma + np.sin(angle) / 3**0.5 * (np.roll(chroma, 1, 0) - np.roll(chroma, -1, 0))
        picture = (luma + chroma - np.tensordot(LUMA, chroma, 1)).clip(0, 1)
    if random.random() < LIT:  # by a lamp of nearly one colour
        picture = picture * random.permutation([1, random.random() ** 2, 0.3 * random.random()])[:, None, None]
    if random.random() < BENT:
        picture = picture**2 ** random.uniform(-0.5, 0.5)
    if random.random() < STRIPED:
        picture = picture * (1 - _stripes(picture.shape[1:], random))
    return picture.astype(np.float32)


def _stripes(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Patches of wavy lines, as fine as pixels can show: fences, cloth and roofs, which are rare and give moiré."""

    def smooth(cells: int) -> Floats:
        return ndimage.zoom(random.standard_normal((cells, cells)), np.divide(shape, cells), order=2, mode="mirror")

    shade = np.zeros(shape, np.float32)
    for _ in range(3):
        angle = random.choice((0, np.pi / 2, random.uniform(0, np.pi))) + random.normal(0, 0.08)
        along = np.tensordot([np.cos(angle), np.sin(angle)], np.indices(shape), 1)
        phase = random.uniform(0.5, 2.8) * (along + 10 * smooth(4))
        depth = 0.4 * random.random() ** 2 * (10 * (smooth(7) - 0.7)).clip(0, 1)
        shade = np.maximum(shade, depth * (1 + np.cos(phase)))
    return shade
