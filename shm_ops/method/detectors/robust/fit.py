"""Learn one sensor's baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shm_ops.errors import BaselineError
from shm_ops.method.detectors.robust import (
    channels,
    conditions,
    contrasts,
    distance,
    environment,
    frost,
    judge,
    null,
    scatter,
    timing,
)
from shm_ops.method.detectors.robust.model import Channel, RobustModel, RobustState, Track
from shm_ops.method.detectors.robust.scatter import FOLDS, Scatter
from shm_ops.method.detectors.robust.score import CHUNK, standardised
from shm_ops.method.rows import FeatureRows, Floats, Ints

_UNLEARNED = 0.0625
"""Variance that unit doubt about the conditions adds in every direction."""
_OUTAGE_JUMP = 4.0
_SKEWED = 3.0
"""Products are skewed, which slows their means' approach to a Gaussian too."""
_TRACE = 256


@dataclass(frozen=True)
class _Run:
    """The held-out baseline, passed through one channel's contrasts."""

    centre: Floats
    sd: Floats
    bank: contrasts.Bank
    samples: Floats
    sums: contrasts.Sums
    kurtosis: float


def fit(rows: FeatureRows, temperatures: tuple[str, ...]) -> RobustModel:
    needed = _check(rows)
    origin, unit = _units(rows.values[scatter.thinned(len(rows))])
    found, memories, readings, usable = _conditions(rows, temperatures, needed)
    sample = scatter.thinned(len(usable))
    fold = scatter.folds(len(usable))
    values = standardised(rows.values[usable[sample]], origin, unit)
    terms = environment.choose_terms(found, readings, usable[sample], values, fold[sample])
    design = environment.with_constant(terms, readings, usable[sample], len(sample))
    regressions = environment.regress(design, values, fold[sample])

    ranges = np.array([scatter.validated_range(column) for column in design.T]).T
    slack = [0, *(found[term.condition].slack for term in terms)]
    ranges += np.outer([-1, 1], slack)
    residuals = np.empty((len(usable), len(origin)))
    for block, part in _chunks(fold):
        index = usable[part]
        columns = environment.with_constant(terms, readings, index, len(index))
        scaled = standardised(rows.values[index], origin, unit)
        alone = conditions.excess(columns, *ranges).max(axis=1, keepdims=True) > 0.5
        residuals[part] = np.where(
            alone,
            regressions[-1].residuals(scaled, columns),
            regressions[block].residuals(scaled, columns),
        )
    moves = residuals[sample[1:]] - residuals[sample[1:] - 1]
    level, change = scatter.fit_scatter(residuals[sample]), scatter.fit_scatter(moves)
    scatters = list(
        zip(
            scatter.held_out(level, residuals[sample], fold[sample]),
            scatter.held_out(change, moves, fold[sample[1:]]),
            strict=True,
        )
    )
    cold = frost.depth(readings, len(rows))[usable]
    per_degree = frost.learn(_capped(level, residuals[sample]), cold[sample])
    recent, runs = _run(residuals, frost.weights(per_degree, cold), fold, scatters, sample)
    pace = timing.measure(rows.times)
    nulls = {
        name: null.learn(run.bank, run.samples, sample, len(usable), pace.pace, run.kurtosis)
        for name, run in runs.items()
    }
    effect, shares = _effects(terms, design, regressions[-1].mean @ level.whitener, len(found))
    outdoors = any(not found[term.condition].is_metric for term in terms)
    learned = {name: _channel(name, runs[name], nulls[name], effect, outdoors) for name in runs}

    memory = _memory(runs["mean"])
    tracks = {name: _track(run, len(terms) if name == "mean" else 0) for name, run in runs.items()}
    moments = distance.no_moments(len(origin))
    marks = np.linspace(0, len(sample) - 1, min(len(sample), _TRACE)).astype(int)
    white = residuals[sample] @ level.whitener
    return RobustModel(
        timing=pace,
        origin=origin,
        unit=unit,
        conditions=found,
        shares=shares,
        terms=terms,
        term_ranges=ranges,
        regression=regressions[-1],
        per_degree_of_frost=per_degree,
        level=level,
        change=change,
        channels=learned,
        reference=distance.fit_reference(level, residuals[sample], len(usable), memory),
        trace_times=rows.times[usable[sample[marks]]],
        trace=_trace(learned["mean"], runs["mean"].samples[:, :, marks]),
        findings=judge.judge(rows, pace, found, white, rows.times[usable[sample]], level.cap),
        first_state=RobustState(int(rows.times[-1]), 0.0, memories, recent, tracks, moments),
    )


def _check(rows: FeatureRows) -> int:
    """The least number of windows that will do; an error if the rows will not."""
    width = rows.values.shape[1]
    needed = max(30, 3 * width)
    if len(rows) < needed:
        raise BaselineError(
            f"the baseline is too short: it holds {len(rows)} usable windows, and {width} "
            f"features need at least {needed}; lengthen it, or shorten the window"
        )
    if not np.isfinite(rows.values).all():
        raise BaselineError("the baseline holds features that are not finite: leave those rows out")
    if (rows.values == rows.values[0]).all():
        raise BaselineError("no feature varies over the baseline: check the sensor")
    return needed


def _units(values: Floats) -> tuple[Floats, Floats]:
    origin = np.median(values, axis=0)
    away = np.abs(values - origin)
    typical = np.quantile(away, 0.9, axis=0)
    unit = np.where(typical > 0, typical, away.max(axis=0))
    return origin, np.where(unit > 0, unit, np.maximum(np.abs(origin), 1.0))


def _conditions(
    rows: FeatureRows, temperatures: tuple[str, ...], needed: int
) -> tuple[
    tuple[conditions.Condition, ...],
    tuple[conditions.Memory, ...],
    list[conditions.Reading],
    Ints,
]:
    """The conditions to learn from, and the windows at which all of them are known."""
    elapsed = timing.elapsed(rows.times, int(rows.times[0]))
    found, memories, readings = [], [], []
    usable = np.ones(len(rows), dtype=bool)
    for condition in conditions.survey(rows, temperatures):
        first = conditions.first_memory(condition, rows)
        memory, reading = conditions.read(condition, first, rows, elapsed)
        known = usable & (reading.lost < 0.3) & ~reading.frozen
        if known.sum() >= max(needed, len(rows) / 3):
            usable = known
            found.append(condition)
            memories.append(memory)
            readings.append(reading)
    return tuple(found), tuple(memories), readings, np.flatnonzero(usable)


def _chunks(fold: Ints) -> Iterator[tuple[int, slice]]:
    edges = np.searchsorted(fold, np.arange(FOLDS + 1))
    for block in range(FOLDS):
        for begin in range(edges[block], edges[block + 1], CHUNK):
            yield block, slice(begin, min(begin + CHUNK, edges[block + 1]))


def _run(
    residuals: Floats,
    weights: Floats,
    fold: Ints,
    scatters: Sequence[tuple[Scatter, Scatter]],
    sample: Ints,
) -> tuple[channels.Recent, dict[str, _Run]]:
    """Two passes: one to centre each channel, one to take its contrasts at the sampled windows."""

    def stream() -> Iterator[tuple[channels.Recent, dict[str, Floats], Ints]]:
        recent = channels.Recent(residuals[1], np.zeros(residuals.shape[1]), np.ones(1))
        for block, part in _chunks(fold):
            recent, series = channels.split(*scatters[block], recent, residuals[part])
            series["mean"] *= weights[part]
            first, last = np.searchsorted(sample, [part.start, part.stop])
            yield recent, series, sample[first:last] - part.start

    picked = [{name: s[:, at] for name, s in series.items()} for _, series, at in stream()]
    scales, banks, sums = {}, {}, {}
    kurtosis: dict[str, float] = {}
    for name in picked[0]:
        series = np.concatenate([part[name] for part in picked], axis=1)
        centre, sd = series.mean(axis=1), np.maximum(series.std(axis=1), 1e-3)
        if name == "mean":
            centre, sd = np.zeros(len(series)), np.ones(len(series))
        scales[name] = centre, sd
        kurtosis[name] = (
            _kurtosis(series) + kurtosis.get("mean", 0) / 4 + (_SKEWED if name == "shape" else 0)
        )
        banks[name] = contrasts.bank_for(name, len(residuals))
        sums[name] = _warm(banks[name], (series - centre[:, None]) / sd[:, None], sample)
    taken: dict[str, list[Floats]] = {name: [] for name in scales}
    for recent, chunk, at in stream():  # noqa: B007 - the last is wanted
        for name, (centre, sd) in scales.items():
            centred = (chunk[name] - centre[:, None]) / sd[:, None]
            sums[name], means = contrasts.advance(banks[name], sums[name], centred)
            taken[name].append(np.array([mean[:, at] for mean in means]))
    return recent, {
        name: _Run(
            *scales[name],
            banks[name],
            np.concatenate(taken[name], axis=2),
            sums[name],
            kurtosis[name],
        )
        for name in scales
    }


def _capped(level: Scatter, residuals: Floats) -> Floats:
    white = residuals @ level.whitener
    return white * scatter.shrinkage(scatter.lengths(white), level.cap)[:, None]


def _kurtosis(series: Floats) -> float:
    centred = series - series.mean(axis=1, keepdims=True)
    variance = np.maximum(np.mean(centred**2, axis=1), 1e-12)
    chance = 2 * np.sqrt(24 / series.size)
    return max(float(np.mean(np.mean(centred**4, axis=1) / variance**2)) - 3 - chance, 0.0)


def _warm(bank: contrasts.Bank, series: Floats, sample: Ints) -> contrasts.Sums:
    """Running means that start where the baseline does, so that its start is not a step."""
    rest = contrasts.at_rest(bank, len(series))
    means = [series[:, : max(1, np.searchsorted(sample, span))].mean(axis=1) for span in bank.spans]
    last = rest.last + series[:, : np.searchsorted(sample, rest.last.shape[1]) + 1].mean(
        axis=1, keepdims=True
    )
    return contrasts.Sums(last, np.array(means).reshape(rest.means.shape))


def _effects(
    terms: Sequence[environment.Term], design: Floats, coefficients: Floats, count: int
) -> tuple[Floats, Floats]:
    """The covariance of the conditions' whitened effects, and each condition's share of it."""
    owner = np.array([-1, *(term.condition for term in terms)])
    total, sizes = np.zeros((coefficients.shape[1],) * 2), np.zeros(count)
    for number in range(count):
        effect = design[:, owner == number] @ coefficients[owner == number]
        covariance = effect.T @ effect / len(effect)
        total += covariance
        sizes[number] = np.trace(covariance)
    return total, np.sqrt(sizes / max(sizes.max(initial=0), 1e-12))


def _channel(name: str, run: _Run, healthy: null.Null, effect: Floats, outdoors: bool) -> Channel:
    """Turn each contrast to axes on which the further variances are nearly independent too."""
    identity = np.eye(len(run.centre))
    beyond = _UNLEARNED * identity
    lost = effect + 0.1 * beyond if name == "mean" else min(np.trace(effect), 1.0) * identity
    longest = healthy.covariance[~run.bank.is_step][-1]
    seasonal = healthy.wander + outdoors * healthy.lasting * identity
    wander = np.where(run.bank.is_step[:, None, None], _OUTAGE_JUMP * longest, seasonal)
    whiteners = scatter.power(healthy.covariance, -0.5)
    axes = np.linalg.eigh(whiteners @ (beyond + 0.1 * lost + wander) @ whiteners)[1]
    whiteners = axes.swapaxes(1, 2) @ whiteners
    added = [np.sum(whiteners @ more * whiteners, axis=2) for more in (beyond, lost, wander)]
    added_variance = np.maximum(np.stack(added, axis=2), 0)
    return Channel(run.centre, run.sd, run.bank, whiteners, healthy.dof, added_variance)


def _track(run: _Run, terms: int) -> Track:
    rest = contrasts.at_rest(run.bank, 3 + terms)
    never = np.zeros(len(run.bank.lengths), dtype=np.int64)
    return Track(run.sums, rest, never, never)


def _memory(run: _Run) -> float:
    longest = min(len(run.bank.box_levels) - 1, 11)
    return max(1.0, float(np.mean(run.samples[longest] ** 2)) * run.bank.box_levels[longest])


def _trace(channel: Channel, samples: Floats) -> Floats:
    """Shape (2, times): the size of a short level and of a longer one."""
    chosen = [2, min(len(channel.bank.box_levels) - 1, 9)]
    return np.sum((channel.whiteners[chosen] @ samples[chosen]) ** 2, axis=1) ** (1 / 3)
