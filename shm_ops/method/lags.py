"""Lagged products and the Levinson recursion, for many windows at once."""

import numpy as np
from numpy.typing import NDArray

from shm_ops.method.rows import Floats


def row_dots(left: NDArray[np.floating], right: NDArray[np.floating]) -> Floats:
    """One BLAS dot product a row, so that no row's result depends on its batch."""
    return np.asarray(np.matmul(left[:, None, :], right[:, :, None])[:, 0, 0], dtype=np.float64)


def lagged_products(rows: Floats, lags: int) -> Floats:
    """Shape (rows, lags + 1): the sum of x[t] x[t + k] over each row, for k from 0 to ``lags``."""
    length = rows.shape[1]
    products = np.empty((len(rows), lags + 1))
    for lag in range(lags + 1):
        products[:, lag] = row_dots(rows[:, : length - lag], rows[:, lag:])
    return products


def levinson(autocovariance: Floats) -> tuple[Floats, Floats]:
    """Yule-Walker coefficients, and the share of variance left unexplained at each order from 0."""
    count, order = len(autocovariance), autocovariance.shape[1] - 1
    coefficients, unexplained = np.zeros((count, order)), np.ones((count, order + 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = autocovariance / autocovariance[:, :1]
        for k in range(order):
            error = correlation[:, k + 1].copy()
            for j in range(k):
                error -= coefficients[:, j] * correlation[:, k - j]
            reflection = error / unexplained[:, k]
            coefficients[:, :k] -= reflection[:, None] * coefficients[:, :k][:, ::-1]
            coefficients[:, k] = reflection
            unexplained[:, k + 1] = unexplained[:, k] * (1 - reflection**2)
    return coefficients, unexplained
