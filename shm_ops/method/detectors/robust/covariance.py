"""How far a healthy structure's running medians may stray under the present conditions."""

from dataclasses import dataclass, fields

import numpy as np

from shm_ops.method.detectors.robust.medians import LONG, Medians
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.detectors.robust.null import RARE_VARIANCE, sampling_variance
from shm_ops.method.detectors.robust.residuals import FLAGS
from shm_ops.method.environment.covariates import FROST_C
from shm_ops.method.environment.regression import MOST_DOUBT_C, PER_DEGREE
from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.times import YEAR

BIAS = 0.06
"""How far a new load or sensor usually biases a tracked frequency."""
LEAK, LEAK_REACH = 0.6, 6.0
"""A few sensors hardly tell a higher mode's shape from its neighbour's. So when one is replaced or
lost, the estimate moves by up to a half-width, which is three of these. The effect falls off as
the neighbour's resonance does, to half at a gap of three half-widths."""
NEW_PHASE = 0.5
"""Radians by which another type of sensor shifts the phase; noise mostly gives under half.
The power that leaks between modes goes with the square of the shift."""
SEASON = 1.2
"""With no thermometer, an unseen season moves all modes alike: 12 C at 0.1% a degree."""
UNEVEN, LEARNED_UNEVEN = 0.35, 0.1
"""How much modes differ in their response to one cause, before and after the baseline shows it."""
DRIFT_GROWTH, MAX_DRIFT_GROWTH, MAX_DRIFT = 4.0, 15.0, 1.5
"""A baseline holds few independent values of slow wander, so that variance is added once more,
and 4 times more for each baseline's length by which the season is unseen.
The limits: a year's weather spreads 4 times as wide as a month's; 1.5% is half a year's range."""
STICKING = 1.0
"""After a day with almost no load, bearings stick and raise some modes by up to three of these."""
DRAW, MOST_DRAW = 2.0, 2.0
"""A tone draws a mode by about twice the offset that heavy traffic shows, and by 4.5% at most."""


@dataclass(frozen=True)
class Window:
    """One length of running median, with the conditions in it."""

    index: int
    residuals: Floats
    covariance: Floats
    """Shape (slots, columns, columns)."""
    passing: Floats
    """The part of it that is new in each window, and so averages out over several."""
    beyond: Floats
    """The variance of each column that the baseline's own range does not already hold."""
    level: Floats
    """Where warmth that no thermometer measures has brought all modes."""
    covered: Floats
    """How much of a recent even load the highest mode no longer shows."""
    wintry: Bools
    """Whether snow could be lying."""
    frost: Bools
    unmeasured: Bools
    stiffening: Floats
    """How much of the prediction is owed to frost."""
    jammed: Bools
    """Whether traffic may be standing: most modes are more damped than usual."""
    lost: Floats
    seen: Floats
    """For how much of the window each column had a value, relative to the fullest."""
    mistaken_slots: Floats
    """For how many slots chance may hold it grossly low."""
    suspect: Bools
    """Whether a thermometer that reads low has lately explained a lasting fall."""
    unseen: Floats
    """How far the time of year is from the baseline's, as far as that is allowed for."""

    def at(self, slots: Ints) -> "Window":
        return Window(self.index, *(getattr(self, own.name)[slots] for own in fields(self)[1:]))


def window(
    model: Model,
    medians: Medians,
    index: int,
    unseen: Floats,
    calm: Floats | None = None,
    most_doubt_c: Floats | float = np.inf,
    absorbed: Floats | float = 0.0,
) -> Window:
    """The medians' columns are the residuals, the loud offsets, the doubts, and the flags.

    ``calm`` is the share of the wander along its main axis that is absent at present, and
    ``most_doubt_c`` limits the doubt in each thermometer. ``absorbed`` is the doubt that has
    lasted long enough for a trend to take up what a wrong slope makes of it.
    """
    null, count = model.null, len(model.null.noise)
    values, counts = medians.values[index], medians.counts[index, :, :count]
    usual, furthest = model.loud_offsets
    first, ones, doubt = count + len(usual), np.ones(count), doubts(model, medians, index)
    stiffening, phase, thaw, frost, unmeasured, lost, jammed = np.nan_to_num(values[:, -FLAGS:-1]).T
    growth = np.minimum(1 + DRIFT_GROWTH * unseen / model.length, MAX_DRIFT_GROWTH)
    drift, slopes = np.sqrt(growth)[:, None] * ones, model.regression.slopes
    thermometers = [own.celsius for own in model.regression.covariates]
    if model.frequencies:
        doubt[:, thermometers] = np.minimum(doubt[:, thermometers].T, most_doubt_c).T
        limit = np.maximum(MAX_DRIFT**2, 2 * null.noise)
        drift = np.minimum(drift, np.sqrt(limit / (np.diag(null.wander[LONG]) + 1e-12)))
    else:
        slopes = np.pad(slopes @ model.scaling.whitening, ((0, 0), (0, 1)))
    wander, slow = null.wander[index], null.wander[LONG]
    if calm is not None:
        strengths, axes = np.linalg.eigh(slow)
        wander = slow = slow - one_cause(
            np.sqrt(calm * abs(strengths[-1]))[:, None] * axes[:, -1], 0
        )
    added = slow * drift[:, :, None] * drift[:, None, :]
    noise = diagonal(sampling_variance(null.noise, counts))
    added += noise + BIAS**2 * np.eye(count) + _rounded(model)
    # The error of the wander belongs to its passing and its lasting part alike.
    passing = noise + wander + np.diag(null.spare[index]) / 2
    # Frost acts by other means than warmth, so the slopes of arbitrary features give only its size.
    uneven = np.where((frost > 0) & (not model.frequencies), 1, UNEVEN)[:, None]
    for slope, error in zip(slopes, doubt.T, strict=True):
        added += one_cause(error[:, None] * slope, uneven)
    if model.frequencies:
        degrees = doubt[:, thermometers].max(axis=1, initial=0)
        # One thermometer that is sound says how warm it is, whatever the others do.
        least = doubt[:, thermometers].min(axis=1, initial=MOST_DOUBT_C) * any(thermometers)
        shared = PER_DEGREE * least + season_sd(unseen) * (not model.has_thermometer)
        # Beyond the baseline's range, the error is less even, and stays for the whole cold spell.
        new = np.minimum(degrees, 1)[:, None]
        ice = one_cause(
            thaw[:, None] * null.loadings, LEARNED_UNEVEN + new * (UNEVEN - LEARNED_UNEVEN)
        )
        # With a thermometer, the slopes above have already said how unevenly modes respond.
        added += one_cause(shared[:, None] * ones, UNEVEN / (1 + model.has_thermometer)) + ice
        recent = np.maximum(doubt - absorbed, 0)
        added += diagonal(np.einsum("nc,ck->nk", recent**2, _slope_errors(model)))
        passing += ice * (1 - new[:, None])
        closed = np.nan_to_num(medians.values[LONG, :, -1:]) > 0.5
        offsets = np.nan_to_num(medians.values[LONG, :, count:first] - usual)
        drawn = np.clip(DRAW**2 * (offsets**2 - furthest**2), 0, MOST_DRAW**2)
        leaked = np.minimum(phase[:, None] / NEW_PHASE, 1) ** 2 * _leak(model)
        tracking = leaked**2 + (drawn if len(usual) else 0) + RARE_VARIANCE * medians.erratic
        added += diagonal(closed * STICKING**2 + tracking)
    covariance = added + wander + np.diag(null.spare[index])
    beyond = np.diagonal(added, axis1=1, axis2=2)
    seen = counts / counts.max(axis=1, keepdims=True, initial=1)
    flags = frost + unmeasured > 0, frost > 0, unmeasured > 0, stiffening, jammed > 0.5, lost
    none = np.zeros(len(unseen))
    rest = none, none, *flags, seen, none + model.mistaken_slots, none > 0, unseen
    return Window(index, values[:, :count], covariance, passing, beyond, *rest)


def doubts(model: Model, medians: Medians, index: int) -> Floats:
    """In each covariate."""
    return np.nan_to_num(medians.values[index, :, -FLAGS - len(model.memories) : -FLAGS])


def _slope_errors(model: Model) -> Floats:
    """The variance that a degree of doubt adds to each mode, beyond the unevenness of its slope.

    A slope is known to a day's scatter over the baseline's frost-free range, and to no worse than
    the usual slope. The doubt is half of the distance over which it is carried on.
    """
    null, errors = model.null, np.zeros_like(model.regression.slopes)
    day = np.diag(null.wander[LONG]) + null.noise * min(model.spacing / model.day, 1)
    for index, own in enumerate(model.regression.covariates):
        if own.celsius:
            low, high = own.lagged_ranges[1]
            reach = max(high - max(low, FROST_C), 0)
            errors[index] = day / (reach**2 + day / PER_DEGREE**2 + 1e-300)
    return np.maximum(4 * errors - (UNEVEN * model.regression.slopes) ** 2, 0)


def _rounded(model: Model) -> Floats:
    """However many values it holds, a median of rounded ones moves by whole steps."""
    halves = np.diag(model.rounding / 2 * np.ones(len(model.columns)))
    if not model.frequencies:
        halves = np.pad(halves @ model.scaling.whitening, ((0, 0), (0, 1)))
    return halves.T @ halves


def _leak(model: Model) -> Floats:
    usual = model.regression.coefficients[0]
    gaps = np.abs(usual[:, None] - usual) + np.diag(np.full(len(usual), np.inf))
    return LEAK / (1 + (gaps.min(axis=1) / LEAK_REACH) ** 2) * ~model.lone


def season_sd(unseen: Floats) -> Floats:
    return SEASON * np.sin(np.pi * unseen / YEAR)


def unseen_season(model: Model, times: Ints) -> Floats:
    """How far each time of year is from the nearest that the baseline covers, in nanoseconds."""
    starts, ends = model.periods.reshape(-1, 2).T
    past = (times[:, None] - starts) % YEAR
    return np.maximum(np.minimum(past - (ends - starts), YEAR - past), 0).min(axis=1).astype(float)


def one_cause(effects: Floats, uneven: float | Floats) -> Floats:
    return effects[:, :, None] * effects[:, None, :] + diagonal((uneven * effects) ** 2)


def diagonal(variances: Floats) -> Floats:
    return variances[:, :, None] * np.eye(variances.shape[1])
