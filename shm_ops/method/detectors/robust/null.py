"""How far each contrast strays on a healthy structure, learned and checked on held-out blocks.

A contrast is taken as multivariate Student t. Its covariance is shrunk towards that of the next
shorter contrast, its degrees of freedom count the independent stretches in the baseline, and it
is widened until the held-out blocks look ordinary under it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from shm_ops.method.detectors.robust.contrasts import Bank
from shm_ops.method.detectors.robust.scatter import FOLDS, power
from shm_ops.method.rows import Floats, Ints

FLOOR = 0.01
"""No level is held to be steadier than a tenth of a standard deviation."""
_SLOW_MARGIN = 8.0
_PLAUSIBLE = 0.02
"""A held-out extreme rarer than this, over the whole baseline, widens the contrast."""


@dataclass(frozen=True)
class Null:
    covariance: Floats
    """Shape (contrasts, components, components)."""
    dof: Floats
    wander: Floats
    """The covariance of what the longest level fails to average away."""


def learn(bank: Bank, samples: Floats, at: Ints, windows: int) -> Null:
    """From held-out contrasts (contrasts, components, samples), taken at windows ``at``."""
    width = samples.shape[1]
    identity = np.tile(np.eye(width), (FOLDS + 1, 1, 1))
    plain, covariances, dofs = [], [], []
    target, shape_doubt = identity, 0.0
    rows = zip(samples, bank.lengths, bank.is_step, bank.white_variance, strict=True)
    for number, (series, length, is_step, white) in enumerate(rows):
        if is_step and not bank.is_step[number - 1]:
            target, shape_doubt = identity, 0.0
        keep = np.flatnonzero(at >= length / 2)
        keep = keep[:: max(1, int(length / 8 * len(at) / windows))]
        series, centres = series[:, keep].T, at[keep] - length / 2
        nominal = min(len(keep), windows / max(1.0, length * (0.5 if is_step else 2 / 3)))
        least = white if is_step else max(white, FLOOR)

        moments, fold = _moments(series, centres, length)
        counts, axes = _independent(series, moments[-1], target[-1], nominal)
        count = float(np.median(counts))
        target, trust = _shrink(moments, target, count, 1e-3 * least)
        shape_doubt = trust**2 / count + (1 - trust) ** 2 * shape_doubt
        dof = max(3.0, 1 / (1 / (width * count) + shape_doubt + 1 / windows))

        floored = power(target, 1.0, least if not is_step else 0.05 * least)
        widen = _validate(series, fold, floored, count, dof)
        plain.append(target[-1])
        covariances.append(widen * _allow_for_slow(floored[-1], axes, counts, count))
        dofs.append(dof)
    return Null(np.array(covariances), np.array(dofs), _wander(bank, plain))


def _moments(series: Floats, centres: Floats, length: float) -> tuple[Floats, Ints]:
    """Second moments without each block and its surroundings, and last of everything."""
    fold = np.arange(len(series), dtype=np.int64) * FOLDS // len(series)
    moments = []
    for block in range(FOLDS):
        inside = centres[fold == block]
        guard = min(length / 2, (centres[-1] - centres[0]) / FOLDS)
        part = series[(centres < inside[0] - guard) | (centres > inside[-1] + guard)]
        moments.append(part.T @ part / len(part))
    return np.array([*moments, series.T @ series / len(series)]), fold


def _independent(
    series: Floats, moment: Floats, target: Floats, nominal: float
) -> tuple[Floats, Floats]:
    """How many independent values the series is worth along each principal axis, and the axes."""
    count = len(series)
    axes = np.linalg.eigh(moment + 1e-9 * target)[1]
    size = fft.next_fast_len(2 * count)
    spectrum = np.abs(fft.rfft((series @ axes).T, size)) ** 2
    lagged = fft.irfft(spectrum, size)[:, : count // 2]
    correlation = lagged[:, 1:] / np.maximum(lagged[:, :1], 1e-300)
    before_zero = np.logical_and.accumulate(correlation > 0, axis=1)
    memory = 1 + 2 * np.sum(correlation**2 * before_zero, axis=1)
    return np.clip(count / memory, 2.0, max(nominal, 2.0)), axes


def _shrink(moments: Floats, target: Floats, count: float, least: float) -> tuple[Floats, float]:
    """Keep of each moment's shape what stands out from sampling noise; and that share."""
    width = moments.shape[1]
    root, inverse_root = power(target, 0.5, 1e-14), power(target, -0.5, 1e-14)
    values, vectors = np.linalg.eigh(inverse_root @ moments @ inverse_root)
    scale = np.maximum(values.mean(axis=1, keepdims=True), 1e-12)
    relative = values / scale
    freedom = max(width * (width + 1) / 2 - 1, 1)
    noise = 2 * freedom / (width * count) * (1 + np.sqrt(2 / freedom))
    trust = 1 - noise / np.maximum(np.mean((relative - 1) ** 2, axis=1, keepdims=True), noise)
    shrunk = 1 + trust * (relative - 1)
    stands_out = relative > (1 + np.sqrt(width / count)) ** 2
    shrunk = np.where(stands_out, np.maximum(shrunk, relative - width / count), shrunk)
    inner = (vectors * (scale * shrunk)[:, None, :]) @ vectors.swapaxes(1, 2)
    return power(root @ inner @ root, 1.0, least), float(trust[-1, 0])


def _validate(series: Floats, fold: Ints, covariances: Floats, count: float, dof: float) -> float:
    """The widening under which held-out blocks are ordinary, on average and at their worst."""
    width = series.shape[1]
    whiteners = power(covariances, -0.5)
    distance = np.concatenate(
        [np.sum((series[fold == k] @ whiteners[k]) ** 2, axis=1) for k in range(FOLDS)]
    )
    worst = width * special.fdtri(width, dof, 1 - _PLAUSIBLE / min(len(series), 3 * count))
    return float(max(1.0, distance.mean() / width * (dof - 2) / dof, distance.max() / worst))


def _allow_for_slow(covariance: Floats, axes: Floats, counts: Floats, count: float) -> Floats:
    """Widen the axes that the baseline saw turn fewer times than the rest."""
    extra = _SLOW_MARGIN * np.maximum(1 / counts - 1.5 / count, 0)
    along = np.einsum("ia,ij,ja->a", axes, covariance, axes)
    return covariance + (axes * extra * along) @ axes.T


def _wander(bank: Bank, covariances: list[Floats]) -> Floats:
    lengths = bank.lengths[~bank.is_step]
    longest = len(lengths) - 1
    shorter = int(np.argmin(np.abs(np.log(lengths * 4 / lengths[longest]))))
    averaged = 1.5 * covariances[shorter] * lengths[shorter] / lengths[longest]
    return power(covariances[longest] - averaged, 1.0, 0.0)
