"""Robust ridge regression of features on conditions, validated on held-out blocks of the baseline.

Every covariate enters as a line and a bend at its mean. A temperature also enters with each lag,
and in Celsius with bends around freezing. Outside the baseline's range only a straight line is
carried on, and how far it was carried is reported as doubt.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from shm_ops.method.environment import covariates
from shm_ops.method.environment.covariates import FROST_C, Covariate, Memory, Readings
from shm_ops.method.medians import nan_median, robust_sd
from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.times import DAY

BLOCKS = 6
"""Each is predicted from the rest. Fewer leave too little to fit; more are not independent."""
PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e6)
"""For each row, on terms in units of their covariate's spread. The last fits only a constant."""
_SCALES = np.sqrt(covariates.LAGS[0] / np.array([covariates.LAGS[0], *covariates.LAGS]))
"""So the penalty on a lagged copy is in proportion to its lag: a slow one takes few independent
values in a baseline, and would otherwise be fitted to a spell of snow."""
HUBER = 2.0
"""A residual beyond this many standard deviations pulls on the fit no harder than one at it."""
MOST_ROWS = 10_000
FROST_BENDS_C, BEND_WIDTH_C = (2.0, -1.0, -4.0), 1.5
PER_DEGREE, STEEPEST = 0.1, 0.3
"""Percent a degree: how far frequencies usually follow temperature, and at most, short of frost.
The first takes a fitted slope's place as far as the baseline lay in frost."""
MILD_SHARE = 2 / BLOCKS
"""A slope is carried on in full only if this much is free of frost: a block to fit, one to test."""
FORGETTING = 10 * DAY
"""With no readings, the doubt in a covariate grows from one to three sd over about this long."""
MOST_DOUBT_C, MOST_DOUBT = 12.0, 1.5
"""For frequencies, in degrees or else in percent: a season, as with no thermometer. The line is
carried on for twice as far. So what a wrong reading can hide is bounded."""


@dataclass(frozen=True)
class Regression:
    covariates: tuple[Covariate, ...]
    coefficients: Floats
    """Shape (terms, features); the first term is the constant."""
    slopes: Floats
    """Shape (covariates, features): the lasting effect of one unit, away from frost."""


@dataclass(frozen=True)
class Prediction:
    values: Floats
    doubt: Floats
    """Shape (rows, covariates): the standard error that the prediction has, in their units."""
    outside: Bools
    frost: Bools
    unmeasured: Bools
    """Whether no thermometer in Celsius has a reading, so that frost cannot be ruled out."""
    stiffening: Floats
    """How much of the prediction is owed to frost, in the features' mean."""
    thaw_c: Floats
    """How many degrees nearer to thawing it is than a baseline that was always frozen."""
    unseen_frost_c: Floats
    """Shape (rows, 2): how many degrees the two slowest copies lie below any frost that lasted in
    the baseline; their mean, and the colder one."""


def fit(
    times: Ints,
    values: Floats,
    columns: Mapping[str, Floats],
    temperatures: Collection[str],
    frequencies: bool,
) -> tuple[Regression, Floats, tuple[Memory, ...]]:
    """The regression, each row's held-out residual, and the memory after the last row."""
    steepest, usual = (STEEPEST, -PER_DEGREE) if frequencies else (np.inf, 0.0)
    learned = (
        covariates.learn(name, name in temperatures, times, raw, frequencies)
        for name, raw in columns.items()
    )
    used = tuple(filter(None, learned))
    memories, readings = _read(used, start(used, int(times[0])), times, columns)
    terms = _terms(used, [own.lagged for own in readings], len(times))
    blocks = np.arange(len(times)) * BLOCKS // len(times)
    measured = np.all([own.age == 0 for own in readings], axis=0) | np.zeros(len(times), dtype=bool)
    sample = np.flatnonzero(measured if measured.mean() > 0.3 else blocks >= 0)
    sample = sample[:: len(sample) // MOST_ROWS + 1]
    whole, folds = _ridge(terms[sample], values[sample], blocks[sample])
    held_out = values.copy()
    for block, coefficients in enumerate(folds):
        held_out[blocks == block] -= terms[blocks == block] @ coefficients
    mild = np.array([_mildness(*pair) for pair in zip(used, readings, strict=True)])[:, None]
    slopes = np.array([_slope(used, own, whole, steepest) for own in used])
    slopes = slopes.reshape(len(used), values.shape[1]) * mild
    slopes += usual / max(sum(own.celsius for own in used), 1) * (1 - mild)
    return Regression(used, whole, slopes), held_out, memories


def start(used: Collection[Covariate], time: int) -> tuple[Memory, ...]:
    return tuple(covariates.start(covariate, time) for covariate in used)


def predict(
    model: Regression,
    memories: tuple[Memory, ...],
    times: Ints,
    columns: Mapping[str, Floats],
    frequencies: bool,
) -> tuple[tuple[Memory, ...], Prediction]:
    memories, readings = _read(model.covariates, memories, times, columns)
    terms = _terms(model.covariates, [own.lagged for own in readings], len(times))
    # Not a matrix product: BLAS rounds a row differently with the size of its batch.
    values = np.einsum("nt,tk->nk", terms, model.coefficients)
    doubt, warmer = np.zeros((len(times), len(readings))), np.zeros(len(times))
    colder = np.zeros((len(times), 2))
    outside, frost, measured = np.zeros((3, len(times)), dtype=bool)
    for index, (own, reading) in enumerate(zip(model.covariates, readings, strict=True)):
        lagged = reading.lagged if own.temperature else reading.lagged[:, :1]
        excess = (lagged - own.within(lagged)).mean(axis=1)
        most = _most_doubt(own, model.slopes[index]) if frequencies else np.inf
        values += np.clip(excess, -2 * most, 2 * most)[:, None] * model.slopes[index]
        forgotten = (reading.age > 0) * own.sd * (3 - 2 * np.exp(-reading.age / FORGETTING))
        doubt[:, index] = np.minimum(np.abs(excess) / 2 + forgotten, most)
        outside |= np.abs(excess) > own.sd / 4
        if own.celsius:
            measured |= reading.age == 0
            frost |= lagged.min(axis=1) - forgotten < FROST_C
            warmer = np.maximum(warmer, np.minimum(lagged.max(axis=1), FROST_C) - own.high)
            coldest, warmest = own.lagged_ranges[-1]
            # Mild afternoons do not thaw a deck that stays frozen for days.
            warmer = np.maximum(warmer, np.minimum(lagged[:, -1], FROST_BENDS_C[0]) - warmest)
            # A baseline that only touched freezing has not seen the deck stiffen.
            seen = coldest if coldest < FROST_BENDS_C[1] else FROST_BENDS_C[0]
            below = seen - lagged[:, -2:]
            colder = np.maximum(colder, np.column_stack([below.mean(axis=1), below.max(axis=1)]))
    pairs = zip(model.covariates, readings, strict=True)
    mild = [np.maximum(r.lagged, FROST_C) if own.celsius else r.lagged for own, r in pairs]
    owed = terms - _terms(model.covariates, mild, len(times))
    stiffening = np.abs(np.einsum("nt,t->n", owed, model.coefficients.mean(axis=1)))
    return memories, Prediction(
        values, doubt, outside, frost, ~measured, stiffening, warmer, colder
    )


def frost_shape(model: Regression) -> Floats:
    """How the stiffening of frost is shared among frequencies: from 0 to twice their mean."""
    ends = [[FROST_C, own.low] if own.celsius else [own.mean] * 2 for own in model.covariates]
    effect = _steady_effect(model.covariates, ends, model.coefficients)
    return np.clip(effect / (abs(effect.mean()) or 1), 0, 2)


def _most_doubt(own: Covariate, slopes: Floats) -> float:
    """In the covariate's units, and no less than it varied in the baseline."""
    most = MOST_DOUBT_C if own.celsius else MOST_DOUBT / (np.abs(slopes).max() + 1e-300)
    return max(float(most), own.sd)


def _read(
    used: tuple[Covariate, ...],
    memories: tuple[Memory, ...],
    times: Ints,
    columns: Mapping[str, Floats],
) -> tuple[tuple[Memory, ...], list[Readings]]:
    absent = np.full(len(times), np.nan)
    pairs = [
        covariates.read(own, memory, times, columns.get(own.name, absent))
        for own, memory in zip(used, memories, strict=True)
    ]
    return tuple(memory for memory, _ in pairs), [reading for _, reading in pairs]


def _terms(used: tuple[Covariate, ...], lagged: list[Floats], rows: int) -> Floats:
    terms = [np.ones((rows, 1))]
    for own, values in zip(used, lagged, strict=True):
        values = own.within(values)
        line = (values - own.mean) / own.sd
        terms += [line * _SCALES[: line.shape[1]], np.abs(line[:, :2][:, -1:]) / 2]
        for bend in FROST_BENDS_C if own.celsius else ():
            if own.low < bend:
                below = np.logaddexp(0, (bend - values[:, 1:]) / BEND_WIDTH_C)
                terms.append(below * _SCALES[1:] * BEND_WIDTH_C / own.sd)
    return np.hstack(terms)


def _ridge(terms: Floats, values: Floats, blocks: Ints) -> tuple[Floats, Floats]:
    """Coefficients from all rows, and from all but each block, at the best held-out penalty."""
    present, centre = np.isfinite(values), np.nan_to_num(nan_median(values))
    centred = np.where(present, values - centre, 0)
    penalty = np.diag([0.0] + [1.0] * (terms.shape[1] - 1))
    rows = [np.flatnonzero(blocks == block) for block in range(BLOCKS)]
    residuals = np.where(present, centred, np.nan)
    for _ in range(3):
        limit = HUBER * np.nan_to_num(robust_sd(residuals)) + 1e-12
        weights = present * limit / np.maximum(np.abs(np.nan_to_num(residuals)), limit)
        grams = np.array([(weights[r].T[:, None] * terms[r].T) @ terms[r] for r in rows])
        moments = np.array([(weights[r] * centred[r]).T @ terms[r] for r in rows])[..., None]
        # The last entry leaves no block out.
        grams, moments = (x.sum(axis=0) - np.concatenate([x, 0 * x[:1]]) for x in (grams, moments))
        fits = []
        for strength in PENALTIES:
            ridge = strength * grams[..., :1, :1] * penalty + 1e-9 * np.eye(len(penalty))
            solved = np.linalg.solve(grams + ridge, moments)[..., 0].transpose(0, 2, 1)
            errors = np.concatenate([centred[r] - terms[r] @ solved[b] for b, r in enumerate(rows)])
            fits.append((np.log((np.abs(errors) * present).sum(axis=0) + 1e-12).sum(), solved))
        best = min(fits, key=lambda pair: pair[0])[1]
        residuals = np.where(present, centred - terms @ best[-1], np.nan)
    best[:, 0] += centre
    return best[-1], best[:-1]


def _mildness(own: Covariate, readings: Readings) -> float:
    """How far a slope is believed: in frost the fit cannot tell thawing from warming."""
    if not own.celsius:
        return 1.0
    return min(float(np.mean(readings.lagged.min(axis=1) >= FROST_C)) / MILD_SHARE, 1.0)


def _slope(
    used: tuple[Covariate, ...], own: Covariate, coefficients: Floats, steepest: float
) -> Floats:
    """Between the two ends of a covariate's range, with the others at their means."""
    low = max(own.low, FROST_C) if own.celsius else own.low
    if own.high - low < own.sd / 2:
        return np.zeros(coefficients.shape[1])
    ends = [[low, own.high] if other is own else [other.mean] * 2 for other in used]
    reach = np.diff(own.within(_steady([low, own.high])).mean(axis=1))[0]
    slope = _steady_effect(used, ends, coefficients) / reach
    return np.clip(slope, -steepest, steepest) if own.celsius else slope


def _steady_effect(
    used: tuple[Covariate, ...], ends: list[list[float]], coefficients: Floats
) -> Floats:
    """What changes as each covariate goes from its first value to its second, and stays."""
    return np.diff(_terms(used, [*map(_steady, ends)], 2) @ coefficients, axis=0)[0]


def _steady(values: list[float]) -> Floats:
    return np.repeat(np.array(values)[:, None], 1 + len(covariates.LAGS), axis=1)
