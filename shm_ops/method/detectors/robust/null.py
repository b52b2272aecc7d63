"""How far each contrast strays on a healthy structure, learned and checked on held-out blocks.

A contrast is taken as multivariate Student t. Its covariance is shrunk towards that of the next
shorter contrast, and widened until the held-out blocks look ordinary under it.

The part of a contrast that averages down with its length is Gaussian and well known. The rest
is wander, which a baseline samples poorly and nature draws with heavy tails. The more of it
there is, the fewer the degrees of freedom and the wider the margins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from shm_ops.method.detectors.robust import margins
from shm_ops.method.detectors.robust.contrasts import Bank
from shm_ops.method.detectors.robust.scatter import FOLDS, power
from shm_ops.method.rows import Floats, Ints
from shm_ops.times import DAY

FLOOR = 0.01
"""No level is held to be steadier than a tenth of a standard deviation."""
_WANDER_DOF = 30.0
"""The most degrees of freedom that pure wander is granted, however long the baseline."""
_CARRIED_DOF = 30.0
"""What shorter contrasts add to the knowledge of one that averages down as it should."""
_DOF_PER_SQUARED_LENGTH = 4.0
"""A mean of a few windows is not Gaussian as far out as an alarm, however the baseline looks."""
_WEATHER = 4 * DAY
_FEW_STRETCHES = 32
"""With fewer stretches of a length than this, the baseline cannot show that wander ends."""
_MOST_MEMORY = 3.0
_PLAUSIBLE = 0.02
"""A held-out extreme rarer than this, over the whole baseline, widens the contrast."""


@dataclass(frozen=True)
class Null:
    covariance: Floats
    """Shape (contrasts, components, components)."""
    dof: Floats
    wander: Floats
    """The covariance of what long levels fail to average away."""
    lasting: float
    """The variance of wander in a typical direction, counted generously."""


@dataclass(frozen=True)
class _Seen:
    """One contrast over the baseline. Stacks hold each block left out in turn, and last none."""

    series: Floats
    fold: Ints
    axes: Floats
    counts: Floats
    """How many independent values the series is worth along each axis."""
    shrunk: Floats
    covariance: Floats
    shape_doubt: float
    """The inverse of the degrees of freedom in the covariance's shape."""

    @property
    def count(self) -> float:
        return float(np.median(self.counts))

    @property
    def variance(self) -> float:
        return float(np.median(np.linalg.eigvalsh(self.shrunk[-1])))


@dataclass(frozen=True)
class _Parts:
    """A contrast's variance in a typical direction, and how much of it is wander."""

    variance: float
    averaged: float
    """What shorter contrasts predict, which is the least that is believed."""
    wandering: float
    lasting: float
    """The most wander seen so far at lengths where its end cannot be."""


def learn(
    bank: Bank, samples: Floats, at: Ints, windows: int, pace: float, kurtosis: float
) -> Null:
    """From held-out contrasts (contrasts, components, samples), taken at windows ``at``.

    ``pace`` is the nanoseconds between windows, and ``kurtosis`` one window's excess.
    """
    seen: list[_Seen] = []
    parts: list[_Parts] = []
    covariances, dofs = [], []
    levels = bank.lengths[~bank.is_step]
    for n, (length, white) in enumerate(zip(bank.lengths, bank.white_variance, strict=True)):
        is_step = bool(bank.is_step[n])
        before = seen[-1] if n not in (0, len(levels)) else None
        seen.append(_observe(bank, n, samples[n], at, windows, before))
        parts.append(_divide(bank, n, seen[n].variance, parts, windows))
        twin = int(np.searchsorted(levels, length)) if is_step else n
        wandering = max(parts[n].wandering, (parts[n].wandering + parts[twin].wandering) / 2)
        memory = min(max(seen[n].variance / white, 1), _MOST_MEMORY)
        dofs.append(_dof(seen[n], wandering, windows, kurtosis * memory / length))
        excess = max(seen[n].variance - white, seen[twin].variance - bank.white_variance[twin])
        floor = margins.episode_floor(length * pace, is_step, white, excess)
        floor = max(floor, 0.05 * white if is_step else max(white, FLOOR))
        covariances.append(_widened(seen[n], parts[n], white, floor, dofs[n]))
    slow = min(windows / 16, _WEATHER / pace, levels[-1])
    wander = _wander(bank, [one.covariance for one in seen], slow, windows)
    lasting = parts[len(levels) - 1].lasting * parts[int(np.searchsorted(levels, slow))].variance
    granted = np.minimum(dofs, _DOF_PER_SQUARED_LENGTH * bank.lengths**2)
    return Null(np.array(covariances), granted, wander, lasting)


def _observe(
    bank: Bank, number: int, samples: Floats, at: Ints, windows: int, before: _Seen | None
) -> _Seen:
    length = bank.lengths[number]
    settled = length * (1.5 if bank.is_step[number] else 0.5)
    keep = np.flatnonzero(at >= min(settled, windows / 4))
    keep = keep[:: max(1, int(length / 8 * len(at) / windows))]
    series = samples[:, keep].T
    moments, fold = _moments(series, at[keep] - length / 2, length)
    nominal = min(len(keep), windows / max(1.0, length * 2 / 3))
    counts, axes = _independent(series, moments[-1], nominal)
    count = float(np.median(counts))
    target = before.shrunk if before else np.tile(np.eye(len(samples)), (FOLDS + 1, 1, 1))
    shrunk, trust = _shrink(moments, target, count, 1e-3 * bank.white_variance[number])
    shape_doubt = trust**2 / count + (1 - trust) ** 2 * (before.shape_doubt if before else 0.0)
    covariance = moments[-1] if trust > 0.5 else shrunk[-1]
    return _Seen(series, fold, axes, counts, shrunk, covariance, shape_doubt)


def _divide(bank: Bank, number: int, variance: float, parts: list[_Parts], windows: int) -> _Parts:
    shorter = _shorter(bank, number)
    averaged = float(bank.white_variance[number])
    if shorter is not None:
        averaged = parts[shorter].variance * _averaging(bank, number, shorter)
    wandering = float(np.clip((1 - averaged / variance) / 0.75, 0, 1))
    lasting = 0.0
    if not bank.is_step[number] and bank.lengths[number] >= windows / _FEW_STRETCHES:
        if parts and parts[-1].lasting:
            lasting = parts[-1].lasting
            averaged = parts[-1].variance * _averaging(bank, number, number - 1) ** (1 - lasting)
        wandering = lasting = max(lasting, wandering)
    return _Parts(max(variance, averaged), averaged, wandering, lasting)


def _dof(seen: _Seen, wandering: float, windows: int, kurtosis: float) -> float:
    """Each doubt adds to the inverse. That of the scale is halved, as it is never taken low."""
    width = len(seen.counts)
    whitening = 1 / max(windows - width, 3)
    scale = (1 + wandering) / 2 / (width * seen.count + _CARRIED_DOF * (1 - wandering) ** 2)
    wander = wandering**2 * max(1 / seen.count, 1 / _WANDER_DOF)
    return max(3.0, 1 / (whitening + scale + max(seen.shape_doubt, wander) + kurtosis / 6))


def _widened(seen: _Seen, parts: _Parts, white: float, floor: float, dof: float) -> Floats:
    least = max(floor, parts.wandering * seen.variance)
    stack = power(seen.shrunk * parts.variance / seen.variance, 1.0, least)
    along = seen.series @ seen.axes
    stack += margins.along_axes(along, seen.axes, seen.counts, max(white, parts.averaged))
    stack = margins.even_out(stack)
    return stack[-1] * _validate(seen.series, seen.fold, stack, seen.count, dof)


def _shorter(bank: Bank, number: int) -> int | None:
    """The contrast of the same sort that is nearest to a quarter of this one's length."""
    earlier = np.flatnonzero(bank.is_step[:number] == bank.is_step[number])
    if not len(earlier):
        return None
    return int(earlier[np.argmin(np.abs(np.log(4 * bank.lengths[earlier] / bank.lengths[number])))])


def _averaging(bank: Bank, longer: int, shorter: int) -> float:
    """How much of a shorter contrast's variance is left in a longer one, without wander."""
    return float(bank.white_variance[longer] / bank.white_variance[shorter])


def _moments(series: Floats, centres: Floats, length: float) -> tuple[Floats, Ints]:
    """Second moments without each block and its surroundings, and last of everything."""
    fold = np.arange(len(series), dtype=np.int64) * FOLDS // len(series)
    guard = min(length / 2, (centres[-1] - centres[0]) / FOLDS)
    moments = []
    for block in range(FOLDS):
        inside = centres[fold == block] if block in fold else centres[:1]
        part = series[(centres < inside[0] - guard) | (centres > inside[-1] + guard)]
        moments.append(part.T @ part / len(part))
    return np.array([*moments, series.T @ series / len(series)]), fold


def _independent(series: Floats, moment: Floats, nominal: float) -> tuple[Floats, Floats]:
    """How many independent values the series is worth along each principal axis, and the axes."""
    count = len(series)
    axes = np.linalg.eigh(moment)[1]
    size = fft.next_fast_len(2 * count, real=True)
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


def _wander(bank: Bank, covariances: list[Floats], slow: float, windows: int) -> Floats:
    """What long levels have beyond shorter ones averaged down, and beyond chance.

    Wander as large as the typical direction's is allowed in every direction.
    """
    lengths, width = bank.lengths[~bank.is_step], len(covariances[0])
    excesses = []
    for longer in np.flatnonzero(lengths >= slow).tolist():
        shorter = _shorter(bank, longer)
        averaged = np.eye(width) * bank.white_variance[longer]
        if shorter is not None:
            averaged = covariances[shorter] * _averaging(bank, longer, shorter)
        chance = 1.2 + np.sqrt(2 * lengths[longer] / windows)
        excesses.append(covariances[longer] - chance * averaged)
    excess = np.mean(excesses, axis=0)
    values = np.linalg.eigvalsh(excess)
    return power(excess, 1.0, max(float(np.median(values)), 0.05 * values[-1], 0.0))
