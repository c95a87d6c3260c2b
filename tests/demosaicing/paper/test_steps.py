"""The steps of the two-dimensional method, each against a slow and plain version of its equation."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from emdm.cfa import Pattern, phases
from emdm.demosaicing.models.paper import ATTRIBUTES, Constants
from emdm.demosaicing.paper.brightness import expectation, prior_precision
from emdm.demosaicing.paper.color import angles_of, maximization, unit_vectors
from emdm.demosaicing.paper.laroche import laroche
from emdm.demosaicing.paper.links import OFFSETS, attributes, beta

SHAPE = (10, 13)
SITES = list(product(*map(range, SHAPE)))
CHANNELS = Pattern.parse("GRBG").channels(SHAPE)
EPSILON0, NU, SIGMA2 = 0.01, 3.0, 0.02**2
PRECISION = prior_precision(SHAPE, EPSILON0, NU)


def dense_precision():
    """Σ⁻¹ as a sum over waves."""
    rows, columns = np.transpose(SITES) + 0.5
    total = 0
    for down, across in np.pi * np.array(SITES) / SHAPE:
        wave = np.cos(down * rows) * np.cos(across * columns)
        total += np.hypot(down, across) ** NU / EPSILON0 * np.outer(wave, wave) / (wave @ wave)
    return total


def two_colors():
    """A textured mosaic, and Laroche's colours for it."""
    color = np.where(np.arange(SHAPE[1]) < 6, [[[0.8]], [[0.5]], [[0.3]]], [[[0.4]], [[0.6]], [[0.7]]])
    y = np.choose(CHANNELS, color * np.random.default_rng(0).uniform(1.4, 1.6, SHAPE))
    return y, angles_of(laroche(y, CHANNELS))


def color_prior(angles, links):
    u = unit_vectors(angles.astype(float))
    return sum(
        links[n, row, column] * np.linalg.norm(np.cross(u[:, row, column], u[:, row + down, column + right]))
        for (n, (down, right)), (row, column) in product(enumerate(OFFSETS), SITES)
        if (row + down, column + right) in SITES
    )


@pytest.mark.parametrize("pattern", phases("bayer"), ids=str)
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
def test_laroche_follows_a_straight_edge(pattern, axes):
    scene = (np.where(np.arange(12) < 5, 0.2, 0.7)[:, None, None] + np.zeros((12, 12, 1)) + [0.1, 0, 0.2]).transpose(
        axes
    )
    assert_allclose(np.moveaxis(laroche(pattern.sample(scene), pattern.channels((12, 12))), 0, -1), scene)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-7, 1e-6), (1e-2, 2e-3)])
def test_lbfgs_agrees_with_a_dense_solve(tolerance, error):
    y, angles = two_colors()
    h = np.choose(CHANNELS, unit_vectors(angles.astype(float)))
    posterior = np.linalg.inv(dense_precision() + np.diag(h.ravel() ** 2) / SIGMA2)
    mean, variance = expectation(y, h, SIGMA2, PRECISION, tolerance)
    assert_allclose(mean.ravel(), posterior @ (h * y).ravel() / SIGMA2, atol=error)
    assert_allclose(variance.ravel(), posterior.diagonal(), rtol=0.15)  # an estimate, of values that span 2.5 to 1


def test_the_angles_are_the_papers():
    red, green, blue = np.reshape([2, 3, 6], (3, 1, 1))
    theta, phi = angles = angles_of(np.array([red, green, blue]))
    assert_allclose([np.cos(theta), np.tan(phi)], [green / 7, blue / red], rtol=1e-5)
    assert_allclose(unit_vectors(angles).ravel(), [2 / 7, 3 / 7, 6 / 7], rtol=1e-5)


def test_beta_is_the_papers_formula():
    random = np.random.default_rng(2)
    l, d, c = random.uniform(1, 1.5, SHAPE), random.uniform(0.25, 3, SHAPE), Constants(beta0=7, alpha=3, R=0.2)
    links = beta(l, d, c)
    for (n, offset), i in product(enumerate(OFFSETS), SITES):
        j = tuple(i + offset)
        expected = 0
        if j in SITES:
            expected = 7 * np.exp(-(offset @ offset) / (2 * d[i] * d[j])) * (1 + 3 * np.exp(-abs(l[i] - l[j]) / 0.2))
        assert links[n][i] == pytest.approx(expected, rel=1e-4, abs=1e-9)


def test_attributes_are_the_extremes_of_their_windows():
    rgb = np.random.default_rng(3).random((3, 25, 28), np.float32)
    planes = {"G": rgb[1], "R-G": rgb[0] - rgb[1], "B-G": rgb[2] - rgb[1]}
    for site in [(0, 0), (12, 13), (24, 20)]:
        expected = []
        for window, extreme, plane in ATTRIBUTES:
            part = planes[plane][tuple(slice(max(at - window // 2, 0), at - window // 2 + window) for at in site)]
            expected.append(getattr(part, extreme)())
        assert_array_equal(attributes(rgb)[:, *site], expected)


def test_the_m_step_moves_a_stray_color_to_where_a_grid_puts_it():
    angles = np.full((2, *SHAPE), 0.8, np.float32)
    angles[:, 4, 4] = 0.9, 0.75
    h = np.choose(CHANNELS, unit_vectors(np.full_like(angles, 0.8)))
    h[4, 4] = 0.6  # a green sample that pulls θ up, against links that pull it down
    stiffness = np.full(SHAPE, 1e7)
    stiffness[4, 4] = 200
    links = beta(np.ones(SHAPE), np.ones(SHAPE), Constants(beta0=1, alpha=1))
    for _ in range(8):
        angles = maximization(angles, CHANNELS, stiffness * h, stiffness, 1.0, links, OFFSETS)

    grid = np.array(np.meshgrid(*[np.linspace(0.7, 1, 301)] * 2))
    u, around = unit_vectors(grid), unit_vectors(np.array([0.8, 0.8]))
    cost = 100 * (u[1] - 0.6) ** 2 + 2 * links[:, 4, 4].sum() * np.linalg.norm(np.cross(u, around, axis=0), axis=0)
    assert_allclose(angles[:, 4, 4], grid.reshape(2, -1)[:, cost.argmin()], atol=0.01)


@pytest.mark.parametrize("d", [0.5, 1.0, 2.5])
def test_em_never_lowers_the_posterior_while_beta_is_held(d):
    y, angles = two_colors()
    links = beta(np.ones(SHAPE), np.full(SHAPE, d), Constants(beta0=3, alpha=1))
    covariance = np.linalg.inv(dense_precision() + 1e-3 / y.size)  # the mean is all but free
    posteriors = []
    for _ in range(6):
        h = np.choose(CHANNELS, unit_vectors(angles.astype(float)))
        evidence = multivariate_normal(cov=np.outer(h, h) * covariance + SIGMA2 * np.eye(y.size)).logpdf(y.ravel())
        posteriors.append(evidence - color_prior(angles, links))
        l, variance = expectation(y, h, SIGMA2, PRECISION)
        angles = maximization(angles, CHANNELS, y * l, l**2 + variance, SIGMA2, links, OFFSETS)
    assert np.diff(posteriors).min() >= 0
    assert posteriors[-1] > posteriors[0] + 1
