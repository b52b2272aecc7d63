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

from shm_ops.method.detectors.robust.contrasts import Bank
from shm_ops.method.detectors.robust.scatter import FOLDS, power
from shm_ops.method.rows import Floats, Ints
from shm_ops.times import DAY, HOUR

FLOOR = 0.01
"""No level is held to be steadier than a tenth of a standard deviation."""
_WANDER_DOF = 30.0
"""The most degrees of freedom that pure wander is granted, however long the baseline."""
_CARRIED_DOF = 30.0
"""What shorter contrasts add to the knowledge of one that averages down as it should."""
_WEATHER = 4 * DAY
_EPISODE = 2 * DAY
_EPISODE_VARIANCE = 0.3
_EPISODE_MARGIN = 4.0
_FEW_STRETCHES = 32
_MOST_MEMORY = 3.0
_SLOW_MARGIN = 8.0
_MOST_EVENING = 3.0
_MOST_EPISODIC = 25.0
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


def learn(
    bank: Bank, samples: Floats, at: Ints, windows: int, pace: float, kurtosis: float
) -> Null:
    """From held-out contrasts (contrasts, components, samples), taken at windows ``at``.

    Levels of ``slow`` windows or more show the wander. ``kurtosis`` is one window's excess.
    """
    width = samples.shape[1]
    slow = min(windows / 16, _WEATHER / pace)
    identity = np.tile(np.eye(width), (FOLDS + 1, 1, 1))
    plain, typical, covariances, dofs = [], [], [], []
    target, shape_doubt, lasting = identity, 0.0, 0.0
    rows = zip(samples, bank.lengths, bank.is_step, bank.white_variance, strict=True)
    for number, (series, length, is_step, white) in enumerate(rows):
        if is_step and not bank.is_step[number - 1]:
            target, shape_doubt = identity, 0.0
        keep = np.flatnonzero(at >= min(length * (1.5 if is_step else 0.5), windows / 4))
        keep = keep[:: max(1, int(length / 8 * len(at) / windows))]
        series, centres = series[:, keep].T, at[keep] - length / 2
        nominal = min(len(keep), windows / max(1.0, length * 2 / 3))

        moments, fold = _moments(series, centres, length)
        counts, axes = _independent(series, moments[-1], nominal)
        count = float(np.median(counts))
        target, trust = _shrink(moments, target, count, 1e-3 * white)
        shape_doubt = trust**2 / count + (1 - trust) ** 2 * shape_doubt
        plain.append(moments[-1] if trust > 0.5 else target[-1])
        typical.append(float(np.median(np.linalg.eigvalsh(target[-1]))))

        shorter = _shorter(bank, number)
        averaged = (
            white if shorter is None else typical[shorter] * _averaging(bank, number, shorter)
        )
        wandering = float(np.clip((1 - averaged / typical[-1]) / 0.75, 0, 1))
        if not is_step and length >= windows / _FEW_STRETCHES:
            # Too few stretches are left to see wander end: what was seen is taken to go on.
            if lasting:
                averaged = typical[-2] * _averaging(bank, number, number - 1) ** (1 - lasting)
            wandering = lasting = max(lasting, wandering)
        scale_doubt = 1 / (width * count + _CARRIED_DOF * (1 - wandering) ** 2) + 1 / max(
            windows - width, 3
        )
        wander_doubt = wandering**2 * max(1 / count, 1 / _WANDER_DOF)
        tail_doubt = kurtosis / (6 * length) * min(max(typical[-1] / white, 1), _MOST_MEMORY)
        dof = 1 / (scale_doubt + max(shape_doubt, wander_doubt) + tail_doubt)
        dofs.append(max(3.0, dof))

        least = max(0.05 * white if is_step else max(white, FLOOR), wandering * typical[-1])
        floored = power(target * max(1.0, averaged / typical[-1]), 1.0, least)
        episode = _EPISODE_VARIANCE * min(
            1, length * pace / (2 * HOUR), (_EPISODE / (length * pace)) ** 2
        )
        floored = power(floored, 1.0, min(episode, white + _EPISODE_MARGIN * (typical[-1] - white)))
        typical[-1] = max(typical[-1], averaged)
        floored = _even_out(floored + _margins(series @ axes, axes, counts, max(white, averaged)))
        covariances.append(floored[-1] * _validate(series, fold, floored, count, dofs[-1]))
    levels = bank.lengths[~bank.is_step]
    at_slow = min(int(np.searchsorted(levels, slow)), len(levels) - 1)
    wander = _wander(bank, plain, slow, windows)
    return Null(np.array(covariances), np.array(dofs), wander, lasting * typical[at_slow])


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


def _margins(along: Floats, axes: Floats, counts: Floats, white: float) -> Floats:
    """More variance on the axes whose wander is slower than the rest, or comes in episodes.

    Seasons are the usual cause of the first and frost of the second; either may outdo itself.
    """
    variance = np.maximum(np.mean(along**2, axis=0), 1e-300)
    wandering = np.maximum(1 - white / variance, 0)
    slow = _SLOW_MARGIN * np.maximum(1 / counts - 1 / np.median(counts), 0)
    gaussian_peak = special.ndtri(1 - 0.1 / np.minimum(3 * counts, len(along))) ** 2
    peak = np.max(along**2, axis=0) / variance
    episodic = np.clip((peak / gaussian_peak) ** 2, 1, _MOST_EPISODIC) - 1
    return (axes * variance * wandering**2 * (slow + episodic)) @ axes.T


def _even_out(covariances: Floats) -> Floats:
    """Where some directions wander far, the quiet ones are not trusted to stay as quiet."""
    values = np.linalg.eigvalsh(covariances[-1])
    middle = np.exp(np.mean(np.log(values)))
    return power(covariances, 1.0, min(middle, _MOST_EVENING * values[0]))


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
    for longer in np.flatnonzero(lengths >= min(slow, lengths[-1])).tolist():
        shorter = _shorter(bank, longer)
        averaged = np.eye(width) * bank.white_variance[longer]
        if shorter is not None:
            averaged = covariances[shorter] * _averaging(bank, longer, shorter)
        chance = 1.2 + np.sqrt(2 * lengths[longer] / windows)
        excesses.append(covariances[longer] - chance * averaged)
    excess = np.mean(excesses, axis=0)
    values = np.linalg.eigvalsh(excess)
    return power(excess, 1.0, max(float(np.median(values)), 0.05 * values[-1], 0.0))
