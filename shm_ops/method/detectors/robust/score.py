"""Score one sensor's windows against its baseline."""

from collections.abc import Sequence

import numpy as np

from shm_ops.method.detectors.robust import (
    channels,
    conditions,
    contrasts,
    distance,
    doubt,
    environment,
    posterior,
    timing,
)
from shm_ops.method.detectors.robust.model import Channel, RobustModel, RobustState, Track
from shm_ops.method.rows import Bools, Evidence, FeatureRows, Floats, Ints

CHUNK = 1024
"""Windows scored at once: few enough to stay in the processor's cache."""
_CALM = -3.0
_SUSPECT = 4.0
"""The log Bayes factor from which DI1 looks at the last few windows alone."""
_UNSTEADY = 0.2
"""The part of an error in the regression that does not cancel in a step."""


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
    trusted = doubt.discount(model, residuals, doubted.error)
    recent, series = channels.split(model.level, model.change, state.recent, residuals)
    series["mean"] *= doubted.weight
    outages = state.outages + np.cumsum(elapsed > model.timing.outage)
    doubts = np.array([doubted.beyond, doubted.lost, outages])
    unseen = timing.unseen(model.timing, rows.times)

    extrapolation, errors = state.extrapolation, {}
    if extrapolation is not None:
        error = (doubted.error @ model.level.whitener).T * doubted.weight
        bank = model.channels["mean"].bank
        extrapolation, errors["mean"] = contrasts.advance(bank, extrapolation, error)

    tracks, factors, onsets = {}, [], []
    for name in sorted(model.channels):
        channel = model.channels[name]
        centred = (series[name] - channel.centre[:, None]) / channel.sd[:, None] * ~doubted.frozen
        tracks[name], factor, onset = _follow(
            channel, state.tracks[name], rows.times, centred, doubts, unseen, errors.get(name)
        )
        factors.append(factor)
        onsets.append(onset)
    log_odds, likeliest, pooled = _combine(model, np.concatenate(factors), prior)
    onset = np.concatenate(onsets)[likeliest, np.arange(len(rows))]
    moments, di1 = _di1(model, state.moments, trusted, log_odds, pooled, doubted.frozen)
    memories = tuple(memory for memory, _ in followed)
    after = RobustState(
        int(rows.times[-1]), float(outages[-1]), memories, recent, tracks, extrapolation, moments
    )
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


def _follow(
    channel: Channel,
    track: Track,
    times: Ints,
    series: Floats,
    doubts: Floats,
    unseen: Floats,
    error: Floats | None,
) -> tuple[Track, Floats, Ints]:
    """Each contrast's log Bayes factor and onset, with shape (contrasts, windows)."""
    bank, width = channel.bank, len(series)
    sums, means = contrasts.advance(bank, track.sums, series)
    doubt_sums, felt = contrasts.advance(bank, track.doubts, doubts)
    steps = np.flatnonzero(bank.is_step)
    same_level = np.searchsorted(bank.lengths[~bank.is_step], bank.lengths[steps])
    felt[steps, :2] = np.abs(felt[steps, :2]) + _UNSTEADY * felt[same_level, :2]
    felt *= felt
    felt[~bank.is_step, 2] = unseen
    variance = channel.added_variance @ felt
    variance += 1
    white = channel.whiteners @ means
    weighted = white / variance
    squared = np.einsum("cin,cin->cn", white, weighted)
    if error is not None:
        error = channel.whiteners @ error
        along = np.einsum("cin,cin->cn", error, weighted)
        squared -= along**2 / (1 + np.einsum("cin,cin->cn", error, error / variance))

    raised = squared > width + np.sqrt(2 * width)
    was_raised = np.concatenate([track.raised[:, None] > 0, raised[:, :-1]], axis=1)
    latest = np.maximum.accumulate(np.where(raised & was_raised, -1, np.arange(len(times))), axis=1)
    onset = np.where(latest >= 0, times[latest], track.raised_at[:, None])
    after = Track(sums, doubt_sums, onset[:, -1].copy(), raised[:, -1].astype(np.int64))
    return after, posterior.log_bayes_factor(squared, width, channel.dof), onset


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
