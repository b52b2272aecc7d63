"""DI1: the KL distance of the recent residuals from the baseline's, less its sampling bias.

Moments are exponentially weighted, and start afresh when the sensor goes into alarm, so that
healthy windows do not dilute the damaged state.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from shm_ops.method.detectors.robust.conditions import hold
from shm_ops.method.detectors.robust.contrasts import exponential_mean
from shm_ops.method.detectors.robust.scatter import Scatter, lengths, power, shrinkage
from shm_ops.method.rows import Bools, Floats, Ints

_KEEP = 0.99
_REFRESH = 16
"""The covariance's part needs a determinant, so it is worked out at every so many windows."""
_WIDE_CAP = 8.0
_LATEST = np.array([2, 3, 4, 6, 8, 12, 16])
"""Until the moments have caught up with a change, DI1 is that of one of these last stretches."""


@dataclass(frozen=True)
class Reference:
    scatter: Scatter
    whitener: Floats
    """Applied after the scatter's whitener and a cap wide enough to leave damage whole."""
    memory: float
    """How many windows are worth one independent window."""
    bias: float
    """The distance that the baseline's own sampling error gives."""


@dataclass(frozen=True)
class Moments:
    sums: Floats
    """Weighted sums of the residuals, then of their squared length."""
    products: Floats
    """Weighted sums of their products, as of the last refresh."""
    count: int
    covariance_part: float
    alarmed: bool
    di1: float
    latest: Floats


def fit_reference(scatter: Scatter, residuals: Floats, windows: int, memory: float) -> Reference:
    width = residuals.shape[1]
    white = _capped(scatter, residuals)
    whitener = power(white.T @ white / len(white), -0.5, 0.05)
    return Reference(scatter, whitener, memory, width * (memory / 2 + (width + 1) / 4) / windows)


def no_moments(width: int) -> Moments:
    return Moments(
        np.zeros(width + 1),
        np.zeros((width, width)),
        0,
        0.0,
        False,
        0.0,
        np.zeros((width, _LATEST[-1])),
    )


def track(
    reference: Reference,
    moments: Moments,
    residuals: Floats,
    alarm: Bools,
    calm: Bools,
    suspect: Bools,
) -> tuple[Moments, Floats]:
    """DI1 at each window. Between an ``alarm`` and the next ``calm`` there is no fresh start."""
    white = np.ascontiguousarray((_capped(reference.scatter, residuals) @ reference.whitener).T)
    width = len(white)
    alarmed = hold(alarm, alarm | calm, moments.alarmed)
    starts = np.flatnonzero(alarmed & ~np.append(moments.alarmed, alarmed[:-1]))
    joined = np.concatenate([moments.latest, white], axis=1)
    di1, counts = np.empty(len(residuals)), np.empty(len(residuals))
    for begin, end in pairwise(sorted({0, *starts, len(residuals)})):
        if begin in starts:
            moments = no_moments(width)
        counts[begin:end] = moments.count + 1 + np.arange(end - begin)
        moments, di1[begin:end] = _run(reference, moments, joined[:, begin : end + _LATEST[-1]])
    early = np.flatnonzero(np.where(alarmed, counts < _LATEST[-1] / 2, suspect))
    behind = np.where(alarmed[early], 0, di1[early])
    di1[early] = np.maximum(behind, _of_latest(reference, joined, early))
    latest = joined[:, -_LATEST[-1] :].copy()
    return replace(moments, alarmed=bool(alarmed[-1]), di1=float(di1[-1]), latest=latest), di1


def _of_latest(reference: Reference, joined: Floats, at: Ints) -> Floats:
    """The mean's part alone, over the last stretch in which it stands out most."""
    total, ends = np.cumsum(joined, axis=1), at + _LATEST[-1]
    sums = total[:, None, ends] - total[:, ends - _LATEST[:, None]]
    distance = np.sum(sums**2, axis=0) / _LATEST[:, None]
    best = distance.argmax(axis=0)
    chance = len(joined) * np.minimum(reference.memory, _LATEST[best])
    return np.maximum((distance[best, np.arange(len(at))] - chance) / (2 * _LATEST[best]), 0)


def _capped(scatter: Scatter, residuals: Floats) -> Floats:
    white = residuals @ scatter.whitener
    return white * shrinkage(lengths(white), _WIDE_CAP * scatter.cap)[:, None]


def _run(reference: Reference, moments: Moments, joined: Floats) -> tuple[Moments, Floats]:
    """``joined`` holds the latest windows before the new ones too."""
    white, width = joined[:, _LATEST[-1] :], len(joined)
    series = np.concatenate([white, np.sum(white**2, axis=0, keepdims=True)])
    sums = exponential_mean(series, _KEEP, moments.sums)
    counts: Ints = moments.count + 1 + np.arange(white.shape[1])
    weight = 1 - _KEEP**counts
    worth = (1 + _KEEP) / (1 - _KEEP) * weight / (2 - weight)
    means = sums[:width] / weight
    squared = np.sum(means**2, axis=0)
    spread = sums[width] / weight - squared
    trace = np.where(counts > 1, spread * worth / np.maximum(worth - 1, 0.5), width)
    mean_part = (squared - trace * np.minimum(reference.memory / worth, 1)) / 2

    due, parts, products = counts % _REFRESH == 0, np.zeros(len(counts)), moments.products
    if due.any():
        each = _products(products, joined, np.flatnonzero(due) + _LATEST[-1])
        products, mean = each[-1].copy(), means[:, due].T
        scatter = each / weight[due, None, None] - mean[:, :, None] * mean[:, None, :]
        parts[due] = _covariance_part(scatter, worth[due])
    parts = hold(parts, due, moments.covariance_part)
    after = replace(
        moments,
        sums=sums[:, -1].copy(),
        products=products,
        count=int(counts[-1]),
        covariance_part=float(parts[-1]),
    )
    return after, np.maximum(mean_part + parts - reference.bias, 0)


def _products(before: Floats, joined: Floats, ends: Ints) -> Floats:
    """The weighted sums of products at each refresh: shape (refreshes, features, features)."""
    ages = np.arange(_REFRESH)
    blocks = joined.T[ends[:, None] - ages] * np.sqrt((1 - _KEEP) * _KEEP**ages)[:, None]
    products = blocks.swapaxes(1, 2) @ blocks
    for product in products:
        product += _KEEP**_REFRESH * before
        before = product
    return products


def _covariance_part(scatter: Floats, worth: Floats) -> Floats:
    """Half of trace - width - log determinant, the last corrected by Wishart's expectation.

    It is zero until there are windows enough to estimate it.
    """
    width = scatter.shape[1]
    enough = worth >= max(min(2 * width + 2, 150), width + 2)
    freedom = np.maximum(worth - 1, width)
    covariance = scatter * (worth / freedom)[:, None, None] + 1e-4 * np.eye(width)
    shortfall = special.digamma((freedom[:, None] - np.arange(width)) / 2).sum(axis=1)
    log_det = np.linalg.slogdet(covariance)[1] - shortfall + width * np.log(freedom / 2)
    return enough * (np.trace(covariance, axis1=1, axis2=2) - width - log_det) / 2
