"""The structure's posterior: damage that any one sensor shows, or that several show together.

Sensors on one structure share its traffic and weather, so their Bayes factors cannot simply be
multiplied. The product is tempered by how far the sensors moved together in their baselines:
for sensors that are copies of each other it becomes the geometric mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import posterior
from shm_ops.method.detectors.robust.model import RobustModel
from shm_ops.method.detectors.robust.score import band_weights
from shm_ops.method.rows import Evidence, Floats, Ints, PooledEvidence

_LEAST_CORRELATION = 0.3
"""Assumed even of sensors that looked independent: rare weather moves them all."""
_AFFECTED = 0.7
"""The prior chance that a sensor shows a change that is common to several."""


@dataclass(frozen=True)
class Latest:
    """A sensor's last evidence, which stands until its next window or an outage."""

    time: int
    onset: int
    numbers: Floats
    """The log-odds, then each band's log Bayes factor."""


@dataclass(frozen=True)
class RobustPoolState:
    latest: dict[str, Latest]


def pool(
    settings: DetectorSettings,
    models: Mapping[str, RobustModel],
    state: RobustPoolState,
    evidence: Mapping[str, Evidence],
) -> tuple[RobustPoolState, PooledEvidence]:
    given = {name: rows for name, rows in evidence.items() if name in models and len(rows)}
    latest = {name: last for name, last in state.latest.items() if name in models}
    times = np.unique(np.concatenate([np.empty(0, np.int64), *(e.times for e in given.values())]))
    if not len(times):
        return RobustPoolState(latest), PooledEvidence(times, np.empty(0), times)

    any_one, strongest = np.full(len(times), -np.inf), np.full(len(times), -np.inf)
    together = np.zeros((len(posterior.BANDS), len(times)))
    present, onset = np.zeros(len(times)), times.copy()
    for name in sorted({*given, *latest}):
        own_times, onsets, numbers = _history(latest.get(name), given.get(name))
        latest[name] = Latest(int(own_times[-1]), int(onsets[-1]), numbers[:, -1].copy())
        at = np.searchsorted(own_times, times, side="right") - 1
        live = (at >= 0) & (times - own_times[at] <= models[name].timing.outage)
        odds = np.where(live, numbers[0, at], -np.inf)
        any_one = np.logaddexp(any_one, odds)
        onset = np.where(odds > strongest, onsets[at], onset)
        strongest = np.maximum(strongest, odds)
        shown = np.logaddexp(np.log(1 - _AFFECTED), np.log(_AFFECTED) + numbers[1:])
        together += shown[:, at] * live
        present += live

    if len(models) > 1:
        ordered = [models[name] for name in sorted(models)]
        tempered = together / (1 + (present - 1) * correlation(ordered))
        joint = posterior.log_sum(tempered + _band_priors(settings, ordered)[:, None])
        any_one = np.where(present > 1, np.logaddexp(any_one, joint), any_one)
    return RobustPoolState(latest), PooledEvidence(times, any_one, onset)


def correlation(models: Sequence[RobustModel]) -> float:
    """How far the sensors' contrasts move together; 1 if their baselines barely overlap.

    The traces are sizes, whose correlation is the square of that between the contrasts.
    """
    found = []
    for first, second in zip(models, [*models[1:], models[0]], strict=True):
        after = np.clip(np.searchsorted(second.trace_times, first.trace_times), 1, None)
        pair = np.array([after - 1, np.minimum(after, len(second.trace_times) - 1)])
        apart = np.abs(second.trace_times[pair] - first.trace_times)
        nearest = pair[apart.argmin(axis=0), np.arange(len(after))]
        close = apart.min(axis=0) <= 2 * first.timing.pace
        if close.sum() < 24:
            found.append(np.ones(len(first.trace)))
            continue
        mine, theirs = _unit(first.trace[:, close]), _unit(second.trace[:, nearest[close]])
        found.append(np.sum(mine * theirs, axis=1))
    return float(np.sqrt(np.clip(np.mean(found, axis=0).max(), _LEAST_CORRELATION**2, 1.0)))


def _unit(traces: Floats) -> Floats:
    centred = traces - traces.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)


def _history(last: Latest | None, rows: Evidence | None) -> tuple[Ints, Ints, Floats]:
    parts = []
    if last is not None:
        parts.append((np.array([last.time]), np.array([last.onset]), last.numbers[:, None]))
    if rows is not None:
        numbers = np.array([rows.log_odds, *(rows.pooled[band] for band in posterior.BANDS)])
        parts.append((rows.times, rows.onset, numbers))
    times, onsets, columns = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return times, onsets, columns


def _band_priors(settings: DetectorSettings, models: Sequence[RobustModel]) -> Floats:
    """Each band's log prior odds, by the sensor for which they are lowest."""
    priors = [
        posterior.log_prior(settings, model.timing.pace, posterior.POOLED_SHARE)
        + np.logaddexp.reduce(band_weights(model), axis=1)
        for model in models
    ]
    known = np.where(np.isfinite(priors), priors, np.inf).min(axis=0)
    return np.where(np.isfinite(known), known, -np.inf)
