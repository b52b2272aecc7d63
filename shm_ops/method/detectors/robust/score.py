"""Score one sensor's windows against its baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import (
    channels,
    conditions,
    distance,
    doubt,
    environment,
    follow,
    posterior,
    timing,
)
from shm_ops.method.detectors.robust.model import RobustModel, RobustState
from shm_ops.method.rows import Bools, Evidence, FeatureRows, Floats, Ints

CHUNK = 2048
"""Windows scored at once: few enough to stay in the processor's cache."""
_CALM = -3.0
_SUSPECT = 4.0
"""The log Bayes factor from which DI1 looks at the last few windows alone."""


def score(
    model: RobustModel, state: RobustState, rows: FeatureRows, prior: float
) -> tuple[RobustState, Evidence]:
    parts = []
    for begin in range(0, len(rows), CHUNK):
        state, part = _score_chunk(model, state, rows[begin : begin + CHUNK], prior)
        parts.append(part)

    def joined(columns: Sequence[np.ndarray], dtype: type) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *columns])

    return state, Evidence(
        rows.times,
        joined([part.log_odds for part in parts], np.float64),
        joined([part.di1 for part in parts], np.float64),
        joined([part.onset for part in parts], np.int64),
        joined([part.out_of_range for part in parts], np.bool_),
        {band: joined([p.pooled[band] for p in parts], np.float64) for band in posterior.BANDS},
    )


def standardised(values: Floats, origin: Floats, unit: Floats) -> Floats:
    """Bounded, so that no finite feature can overflow a square."""
    return (np.clip(values, origin - 1e9 * unit, origin + 1e9 * unit) - origin) / unit


def band_weights(model: RobustModel) -> Floats:
    """Shape (bands, contrasts): each contrast's log weight in its band, and -inf in the others."""
    banks = {name: model.channels[name].bank for name in sorted(model.channels)}
    weights = np.concatenate([posterior.log_weights(name, bank) for name, bank in banks.items()])
    lengths = np.concatenate([bank.lengths for bank in banks.values()])
    band = np.searchsorted(list(posterior.BANDS.values()), lengths)
    return np.where(band == np.arange(len(posterior.BANDS))[:, None], weights, -np.inf)


def _score_chunk(
    model: RobustModel, state: RobustState, rows: FeatureRows, prior: float
) -> tuple[RobustState, Evidence]:
    elapsed = timing.elapsed(rows.times, state.time)
    followed = [
        conditions.read(condition, memory, rows, elapsed)
        for condition, memory in zip(model.conditions, state.memories, strict=True)
    ]
    readings = [reading for _, reading in followed]
    design = environment.with_constant(model.terms, readings, slice(None), len(rows))
    doubted = doubt.assess(model, readings, design)
    values = standardised(rows.values, model.origin, model.unit)
    residuals = model.regression.residuals(values, design)
    recent, series = channels.split(model.level, model.change, state.recent, residuals)
    series["mean"] *= doubted.weight
    outages = state.outages + np.cumsum(elapsed > model.timing.outage)
    allowed = follow.Allowances(
        doubts=np.array([doubted.beyond, doubted.lost, outages]),
        unseen=timing.unseen(model.timing, rows.times),
        past=doubted.past.T * doubted.weight,
        error=(doubt.unit_errors(model) @ model.level.whitener).T,
    )

    tracks, factors, onsets = {}, [], []
    for name in sorted(model.channels):
        channel = model.channels[name]
        centred = (series[name] - channel.centre[:, None]) / channel.sd[:, None] * ~doubted.frozen
        own = allowed if name == "mean" else replace(allowed, past=allowed.past[:0])
        tracks[name], factor, onset = follow.follow(
            channel, state.tracks[name], rows.times, centred, own
        )
        factors.append(factor)
        onsets.append(onset)
    log_odds, likeliest, pooled = _combine(model, np.concatenate(factors), prior)
    onset = np.concatenate(onsets)[likeliest, np.arange(len(rows))]
    trusted = doubt.discount(model, residuals, doubted.past)
    moments, di1 = _di1(model, state.moments, trusted, log_odds, pooled, doubted.frozen)
    memories = tuple(memory for memory, _ in followed)
    after = RobustState(int(rows.times[-1]), float(outages[-1]), memories, recent, tracks, moments)
    return after, Evidence(rows.times, log_odds, di1, onset, doubted.flagged, pooled)


def _di1(
    model: RobustModel,
    moments: distance.Moments,
    residuals: Floats,
    log_odds: Floats,
    bands: dict[str, Floats],
    skip: Bools,
) -> tuple[distance.Moments, Floats]:
    """DI1, standing still over the windows to skip."""
    di1, before = np.zeros(len(skip)), moments.di1
    if not skip.all():
        odds = log_odds[~skip]
        suspect = np.maximum(bands["short"], bands["medium"])[~skip] > _SUSPECT
        moments, di1[~skip] = distance.track(
            model.reference,
            moments,
            residuals[~skip],
            odds >= posterior.ALARM,
            odds < _CALM,
            suspect,
        )
    return moments, conditions.hold(di1, ~skip, before)


def _combine(
    model: RobustModel, factors: Floats, prior: float
) -> tuple[Floats, Ints, dict[str, Floats]]:
    """The log-odds, the likeliest contrast, and each band's mean Bayes factor as a log."""
    weights = band_weights(model)
    terms = factors + weights.max(axis=0)[:, None]
    pooled = {}
    for band, row in zip(posterior.BANDS, weights, strict=True):
        inside = np.isfinite(row)
        pooled[band] = np.zeros(factors.shape[1])
        if inside.any():
            pooled[band] = posterior.log_sum(terms[inside]) - np.logaddexp.reduce(row[inside])
    return prior + posterior.log_sum(terms), terms.argmax(axis=0), pooled
