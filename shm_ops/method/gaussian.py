"""The paper's model of a feature vector: one Gaussian before damage and another after."""

import math
from dataclasses import dataclass

import numpy as np

from shm_ops.errors import BaselineError
from shm_ops.method.rows import Floats

_SINGULAR = 1e-13
"""A correlation matrix with an eigenvalue below this is singular to working precision."""
_FARTHEST = 1e8
"""Whitened values are cut off here, so that a wild row cannot overflow a density."""


@dataclass(frozen=True)
class Gaussian:
    mean: Floats
    covariance: Floats

    def whiten(self, values: Floats) -> Floats:
        """Map rows to the coordinates in which this Gaussian is standard."""
        inverse = np.linalg.inv(np.linalg.cholesky(self.covariance))
        # Not a matrix product: BLAS rounds a row differently with the size of its batch.
        centred = np.clip(values - self.mean, -1e150, 1e150)
        return np.clip(np.einsum("nj,ij->ni", centred, inverse), -_FARTHEST, _FARTHEST)

    def log_density(self, values: Floats) -> Floats:
        log_determinant = np.linalg.slogdet(2 * np.pi * self.covariance)[1]
        return -0.5 * (log_determinant + np.square(self.whiten(values)).sum(axis=1))


def is_positive_definite(covariance: Floats) -> bool:
    """Whether a covariance is symmetric and of full rank, whatever the features' units."""
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        return False
    correlation = covariance / np.outer(np.sqrt(variances), np.sqrt(variances))
    symmetric = np.allclose(correlation, correlation.T, rtol=0, atol=1e-6)
    return bool(symmetric and np.linalg.eigvalsh(correlation)[0] > _SINGULAR)


def fit_gaussian(values: Floats) -> Gaussian:
    """The sample mean and covariance of rows of features."""
    count, size = values.shape
    if count < size + 2:
        raise BaselineError(
            f"the baseline holds {count} usable windows, and {size} features need at least "
            f"{size + 2}: lengthen the baseline period or lower the order"
        )
    covariance = np.atleast_2d(np.cov(values, rowvar=False))
    if (np.ptp(values, axis=0) == 0).any() or not is_positive_definite(covariance):
        raise BaselineError(
            "a feature is constant over the baseline, or is a combination of the others: "
            "check the sensor, or leave that feature out"
        )
    return Gaussian(values.mean(axis=0), covariance)


def kl_divergence(f: Gaussian, g: Gaussian) -> float:
    """KL(f || g) in nats: the paper's DI1 when f is the damaged state and g the baseline.

    >>> kl_divergence(Gaussian(np.array([3.0]), np.eye(1)), Gaussian(np.zeros(1), np.eye(1)))
    4.5
    """
    relative = np.linalg.solve(np.linalg.cholesky(g.covariance), np.linalg.cholesky(f.covariance))
    trace, log_ratio = np.square(relative).sum(), 2 * np.log(np.diag(relative)).sum()
    shift = np.square(g.whiten(f.mean[None])).sum()
    return max(0.0, float(trace + shift - len(g.mean) - log_ratio) / 2)


def expected_delay(kl: float, rho: float, alpha: float) -> float:
    """Lemma 1: the windows from damage to alarm, in the limit of small ``alpha``.

    The limit leaves out the climb from the prior odds, about ``|log rho| / kl`` windows more.

    >>> round(expected_delay(2.0, rho=1e-5, alpha=1e-5), 2)
    5.76
    """
    return abs(math.log(alpha)) / (kl - math.log1p(-rho))
