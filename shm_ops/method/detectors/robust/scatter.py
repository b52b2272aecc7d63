"""Outlier-resistant whitening, and the blocks of a baseline that are held out in turn."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from shm_ops.method.rows import Floats, Ints

FOLDS = 8
"""Contiguous blocks of the baseline. Each is scored by what the others taught."""
_SAMPLE = 16_384
_CAPPED_SHARE = 1e-3


@dataclass(frozen=True)
class Scatter:
    whitener: Floats
    """``rows @ whitener`` has unit covariance once capped."""
    cap: float
    """The length beyond which a whitened row counts as an outlier."""


def folds(count: int) -> Ints:
    return np.arange(count, dtype=np.int64) * FOLDS // count


def thinned(count: int) -> Ints:
    """Rows enough to estimate from, spread evenly but not in step with any duty cycle."""
    if count <= _SAMPLE:
        return np.arange(count, dtype=np.int64)
    jitter = np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1
    return np.unique(((np.arange(_SAMPLE) + jitter) * count / _SAMPLE).astype(np.int64))


def validated_range(values: Floats) -> tuple[float, float]:
    """The range that at least two blocks reached, so that one can vouch for the other."""
    blocks = np.array_split(values, FOLDS)
    lows, highs = np.sort([np.quantile(block, [0.02, 0.98]) for block in blocks], axis=0).T
    return float(lows[1]), float(highs[-2])


def lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def shrinkage(length: Floats, cap: float | Floats) -> Floats:
    """The factor that brings each row within the cap."""
    return cap / np.maximum(length, cap)


def power(matrix: Floats, exponent: float, least: float = 1e-10) -> Floats:
    """A symmetric matrix, or a stack of them, to a power."""
    values, vectors = np.linalg.eigh(matrix)
    scaled = vectors * np.maximum(values, least)[..., None, :] ** exponent
    return scaled @ np.swapaxes(vectors, -1, -2)


def fit_scatter(rows: Floats) -> Scatter:
    """Huber's estimate of scatter about zero, on axes as near the features' own as can be."""
    width = rows.shape[1]
    ratio = np.sqrt(special.chdtri(width, _CAPPED_SHARE) / special.chdtri(width, 0.5))
    typical = np.quantile(np.abs(rows), 0.9, axis=0)
    bound = np.where(typical > 0, 10 * typical, np.inf)
    capped = np.clip(rows, -bound, bound)
    for _ in range(4):
        spread = np.maximum(np.sqrt(np.mean(capped**2, axis=0)), 1e-9)
        scaled = capped / spread
        whitener = power(scaled.T @ scaled / len(rows), -0.5) / spread[:, None]
        length = lengths(rows @ whitener)
        cap = float(max(ratio * np.median(length), 1.5 * np.sqrt(width)))
        capped = rows * shrinkage(length, cap)[:, None]
    return Scatter(whitener, cap)


def held_out(scatter: Scatter, rows: Floats, fold: Ints) -> tuple[Scatter, ...]:
    """For each block, the scatter that the other blocks give."""
    white = rows @ scatter.whitener
    white *= shrinkage(lengths(white), scatter.cap)[:, None]
    others = (white[fold != block] for block in range(FOLDS))
    return tuple(
        Scatter(scatter.whitener @ power(part.T @ part / len(part), -0.5, 0.05), scatter.cap)
        for part in others
    )
