"""The paper's equations read literally, in decimals that cannot underflow."""

from decimal import Decimal

import numpy as np
from scipy.stats import multivariate_normal

from shm_ops.method.rows import FeatureRows
from shm_ops.times import HOUR


def rows_of(values, first=0):
    values = np.asarray(values, dtype=float)
    return FeatureRows((first + np.arange(len(values))) * HOUR, values)


def posterior(x, g, f, rho):
    """Log-odds of damage by the last row, and the likeliest first damaged row (from 0)."""
    under_g, under_f = (
        [Decimal(v).exp() for v in np.atleast_1d(multivariate_normal(*law).logpdf(x))]
        for law in (g, f)
    )
    rho = Decimal(rho)
    terms = [rho * (1 - rho) ** k * np.prod(under_g[:k] + under_f[k:]) for k in range(len(x))]
    healthy = (1 - rho) ** len(x) * np.prod(under_g)
    return float((sum(terms) / healthy).ln()), terms.index(max(terms))


def estimate(x, rho):
    """The paper's estimate of f, as its double sums."""
    prior = [rho * (1 - rho) ** k for k in range(len(x))]
    total = sum(p * (len(x) - k) for k, p in enumerate(prior))
    mean = sum(p * x[k:].sum(axis=0) for k, p in enumerate(prior)) / total
    return mean, sum(p * (x[k:] - mean).T @ (x[k:] - mean) for k, p in enumerate(prior)) / total


def kl(f, g):
    inverse, shift = np.linalg.inv(g[1]), g[0] - f[0]
    ratio = np.log(np.linalg.det(g[1]) / np.linalg.det(f[1]))
    return (np.trace(inverse @ f[1]) + shift @ inverse @ shift - len(shift) + ratio) / 2
