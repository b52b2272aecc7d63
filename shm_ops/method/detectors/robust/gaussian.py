"""Significance of Gaussian vectors with missing columns, shaped (slots, columns)."""

import numpy as np
from scipy import special

from shm_ops.method.rows import Floats


def precision_of(covariance: Floats, residuals: Floats) -> Floats:
    """The inverse covariance of the columns that are present, with zeros for the others."""
    present = np.isfinite(residuals)
    both = present[:, :, None] & present[:, None, :]
    return np.linalg.inv(np.where(both, covariance, np.eye(present.shape[1]))) * both


def significance(precision: Floats, residuals: Floats) -> Floats:
    """Of the Mahalanobis distance, or of the one column that lies lowest given the others."""
    count = np.maximum(np.isfinite(residuals).sum(axis=1), 1)
    pulls = np.einsum("nij,nj->ni", precision, np.nan_to_num(residuals))
    squared = np.maximum(np.nansum(pulls * residuals, axis=1), 0)
    # Wilson and Hilferty's cube root.
    together = (np.cbrt(squared / count) - 1 + 2 / (9 * count)) * np.sqrt(4.5 * count)
    alone = -pulls / np.sqrt(np.diagonal(precision, axis1=1, axis2=2) + 1e-300)
    return np.maximum(together, largest_of(np.where(np.isfinite(residuals), alone, np.nan)))


def largest_of(scores: Floats) -> Floats:
    """The largest of several z, less what choosing among them gives by chance (Bonferroni)."""
    count = np.maximum(np.isfinite(scores).sum(axis=1), 1)
    largest = np.maximum(np.nan_to_num(scores).max(axis=1), 0)
    return -special.ndtri_exp(np.minimum(special.log_ndtr(-largest) + np.log(count), np.log(0.5)))
