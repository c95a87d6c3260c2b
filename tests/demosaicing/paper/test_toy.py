from itertools import islice, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from emdm.demosaicing.paper import toy
from emdm.demosaicing.paper.figure import run_trial

SITES = 48
SIGMA = 20.0
COVARIANCE = toy.prior_covariance(SITES, 3000.0, 1.8)


def observe(theta, seed=0):
    random = np.random.default_rng(seed)
    l = 900 + np.cumsum(random.normal(0, 40, SITES))
    return l * np.where(np.arange(SITES) % 2, np.sin(theta), np.cos(theta)) + random.normal(0, SIGMA, SITES)


def log_evidence(y, theta):
    D = np.diag(toy.loading(theta, SITES))
    return multivariate_normal(cov=D @ COVARIANCE @ D + SIGMA**2 * np.eye(SITES)).logpdf(y)


def test_the_closed_form_is_exact_when_brightness_has_nothing_at_the_highest_frequency():
    l = np.random.default_rng(0).uniform(1, 2, SITES)
    l[::2] += l[1::2].mean() - l[::2].mean()
    assert toy.closed_form(l * np.tile([np.cos(0.4), np.sin(0.4)], SITES // 2)) == pytest.approx(0.4)


@pytest.mark.parametrize("k", [1, 7, 40])
def test_a_wave_has_the_variance_that_the_power_law_gives_it(k):
    omega = np.pi * k / SITES
    wave = np.cos(omega * (np.arange(SITES) + 0.5))
    assert wave @ COVARIANCE @ wave / (wave @ wave) == pytest.approx(3000 * omega**-1.8)


def test_kalman_agrees_with_a_dense_solve():
    h = np.random.default_rng(1).uniform(0.1, 1, SITES)
    y = observe(0.6)
    posterior = np.linalg.inv(np.linalg.inv(COVARIANCE) + np.diag(h**2) / SIGMA**2)
    mean, variance = toy.kalman(y, h, SIGMA, COVARIANCE)
    assert_allclose(mean, posterior @ (h * y) / SIGMA**2, rtol=1e-6)
    assert_allclose(variance, posterior.diagonal(), rtol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_binary_search_agrees_with_a_grid(seed):
    P_e, P_o, Delta2_e, Delta2_o = np.random.default_rng(seed).lognormal(0, 1.5, 4)
    grid = np.linspace(0, np.pi / 2, 20001)
    L = P_e * np.cos(grid) + P_o * np.sin(grid) - (Delta2_e * np.cos(grid) ** 2 + Delta2_o * np.sin(grid) ** 2) / 2
    assert toy.binary_search(P_e, P_o, Delta2_e, Delta2_o) == pytest.approx(grid[L.argmax()], abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    gains, costs = random.normal(size=(5, 4)), random.uniform(0, 2, (4, 4))
    best = max(product(range(4), repeat=5), key=lambda s: gains[range(5), s].sum() - costs[s[1:], s[:-1]].sum())
    assert tuple(toy.viterbi(gains, costs)) == best


def test_constant_color_climbs_to_the_likeliest_color():
    y = observe(0.5)
    thetas = [theta for theta, _ in islice(toy.constant_color(y, SIGMA, COVARIANCE), 80)]
    assert np.diff([log_evidence(y, theta) for theta in thetas]).min() > -1e-6
    grid = np.linspace(0.45, 0.55, 101)
    assert thetas[-1] == pytest.approx(max(grid, key=lambda theta: log_evidence(y, theta)), abs=1e-3)


@pytest.mark.parametrize("beta0", [5, 60, 300])
def test_piecewise_constant_color_never_lowers_the_posterior(beta0):
    y = observe(np.repeat([0.4, 1.0, 0.7], SITES // 3))
    posteriors = [
        log_evidence(y, theta) - beta0 * np.abs(np.sin(np.diff(theta))).sum()
        for theta, _ in toy.piecewise_constant_color(y, SIGMA, COVARIANCE, beta0)
    ]
    assert np.diff(posteriors).min() > -1e-6
    assert posteriors[-1] > posteriors[0] + 1


@pytest.mark.parametrize("sigma", [30, 50])
def test_the_experiment_finds_the_colors_and_beats_knowing_them_without_a_prior(sigma):
    trial = run_trial(sigma, 60, seed=1)
    assert trial.color_error < 2
    assert trial.brightness_error < sigma * np.sqrt(np.mean(toy.loading(trial.theta, 256) ** -2))
