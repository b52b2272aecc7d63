"""What would be found, and how soon: changes are injected into the baseline's held-out medians."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from shm_ops.method.detectors.base import Sensitivity
from shm_ops.method.detectors.robust import covariance, statistic
from shm_ops.method.detectors.robust.covariance import Window
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.rows import Floats
from shm_ops.times import SECOND

FOUND = 0.9
"""The share of starting times at which a stated change must be found."""
SIZES = np.round(0.6 * 1.12 ** np.arange(36), 1)
"""The falls that are tried, in percent: up to the 35% that tracking follows."""
MOST_SLOTS = 240
REFERENCE_SD = 3.0
DEEP_FROST_C = -8.0
"""A baseline that reached this has seen a cold spell beyond the regression's last bend."""
COLD_SPELL = 2.0
"""Percent: how far three nights of deepening frost stiffen a deck, at half a percent a degree."""


def measure(model: Model, medians: Medians, budget: Budget) -> Sensitivity:
    window, even = _held_out(model, medians)
    step = model.length / len(even) / model.day

    def days(change: Floats) -> float:
        """Until the evidence is complete, at nine starting times in ten."""
        moved = replace(window, residuals=window.residuals + change)
        test = statistic.fall(model, moved, even) if model.frequencies else statistic.shift(moved)
        return _lag(model) + _days_to_alarm(_rates(budget, test) * step, budget.needed) * step

    count, night_s = len(model.null.noise), model.day / SECOND
    if model.frequencies:
        found = {
            c: _smallest(days, -np.eye(count)[k]) for k, c in enumerate(model.columns.tolist())
        }
        three, seven = (
            tuple(found.get(c, (None, None))[i] for c in range(model.width)) for i in (0, 1)
        )
        best = min(
            (k for k, c in enumerate(found) if seven[c]),
            key=lambda k: seven[model.columns[k]] or 0,
            default=0,
        )
        direction = -np.eye(count)[best] / model.scaling.whitening[best, best]
        smallest = (seven[model.columns[best]] or np.nan) * model.scaling.whitening[best, best]
    else:
        direction = np.append(np.resize([1.0, -1.0], count - 1), 0) / np.sqrt(count - 1)
        smallest = REFERENCE_SD * (_smallest(days, REFERENCE_SD * direction)[1] or np.nan)
        three = seven = ()
    if np.isnan(smallest):
        return Sensitivity(None, None, None, None, three, seven, night_s)
    reference = max(float(smallest), REFERENCE_SD)
    delay = min(days(reference * direction), 7.0)
    return Sensitivity(
        float(smallest), reference, delay * model.rows_a_day, delay * night_s, three, seven, night_s
    )


def finds_gross(model: Model, medians: Medians, budget: Budget) -> bool:
    """Whether a gross fall of all modes gives evidence from the baseline's usual level.

    It must show through the rise that a cold season brings. Frost has its own rules.
    """
    window, even = _held_out(model, medians)
    usual = np.median(shared_move(window.residuals))
    fallen = np.where(np.isfinite(window.residuals), usual + 2 * covariance.SEASON, np.nan)
    fallen += _residual(GROSS)
    rates = budget.rates(statistic.fall(model, replace(window, residuals=fallen), even))
    return bool(np.median(rates) > 0)


def _rates(budget: Budget, test: statistic.Test) -> Floats:
    """A fall that a wrong thermometer would explain reaches no alarm, but its rest may."""
    rates = budget.rates(test)
    if test.misread:
        rates = np.where(test.held | test.misread(), np.minimum(rates, 0), rates)
    if test.rest and np.any(test.held):
        rates = np.maximum(rates, budget.rates(test.rest()))
    return rates


def _residual(fall_percent: ArrayLike) -> Floats:
    """What such a fall adds to 100 ln f."""
    return 100 * np.log1p(-np.asarray(fall_percent) / 100)


def _held_out(model: Model, medians: Medians) -> tuple[Window, Floats]:
    """Some of the baseline's days, with as much drift as a third of its length brings."""
    kept = slice(None, None, len(medians.times) // MOST_SLOTS + 1)
    thinned = replace(medians, values=medians.values[:, kept], counts=medians.counts[:, kept])
    unseen = np.full(len(medians.times[kept]), min(model.length / 3, 10 * model.day))
    even = statistic.even_sd(np.full(len(unseen), model.length))
    return covariance.window(model, thinned, LONG, unseen), even


def at_present(
    model: Model, window: Window, time: int, budget: Budget
) -> tuple[tuple[float | None, ...], tuple[float | None, ...]]:
    """The falls found within three nights and seven, if conditions stay as at the last slot.

    A fall must first undo any present rise, and the wander that one day in ten brings. Frost that
    the baseline did not see may deepen meanwhile. No figure is below the baseline's own, which
    stands until a day's median has filled.
    """
    can = model.sensitivity
    if time < model.periods[-1] + model.day:
        return can.three_nights_percent, can.seven_nights_percent
    count, sizes = len(model.columns), np.unique(SIZES)
    wander = special.ndtri(FOUND) / np.sqrt(np.diag(np.linalg.inv(window.covariance[-1])))
    falls = _residual(sizes) + wander[:, None]
    changes = (falls[:, :, None] * np.eye(count)[:, None, :]).reshape(-1, count)
    last = window.at(np.full(len(changes), -1))
    spell = COLD_SPELL * _frost_may_deepen(model, window)
    moved = replace(last, residuals=np.fmax(last.residuals, last.level[:, None]) + changes + spell)
    even = statistic.even_sd(np.full(len(changes), time - model.periods[0]))
    rates = _rates(budget, statistic.fall(model, moved, even)).reshape(count, -1)

    def smallest(days: int, stated: tuple[float | None, ...]) -> tuple[float | None, ...]:
        found = list(stated)
        for column, own in zip(model.columns.tolist(), rates, strict=True):
            enough = own * (days - _lag(model)) >= budget.needed
            enough &= sizes >= (stated[column] or np.inf)
            found[column] = float(sizes[enough][0]) if enough.any() else None
        return tuple(found)

    return smallest(3, can.three_nights_percent), smallest(7, can.seven_nights_percent)


def _frost_may_deepen(model: Model, window: Window) -> bool:
    if window.unmeasured[-1]:
        return bool(shared_move(window.residuals[-1]) > statistic.STIFFER)
    lows = (own.low for own in model.regression.covariates if own.celsius)
    return bool(window.frost[-1] and min(lows, default=np.inf) > DEEP_FROST_C)


def _lag(model: Model) -> float:
    """Days from a change until the longest median shows it."""
    return (model.lag(LONG) + model.spacing / 2) / model.day


def _smallest(
    days: Callable[[Floats], float], direction: Floats
) -> tuple[float | None, float | None]:
    """The least of ``SIZES`` that is found within three days, and within seven."""
    seven = None
    for size in np.unique(SIZES).tolist():
        taken = days(-_residual(size) * direction)
        seven = seven or (size if taken <= 7 else None)
        if taken <= 3:
            return size, seven
    return None, seven


def _days_to_alarm(increments: Floats, needed: float) -> float:
    """In slots, from each slot in turn, going round the baseline as often as it takes."""
    count = len(increments)
    laps = int(np.clip(np.ceil(needed / max(increments.sum(), 1e-9)) + 1, 2, 4))
    totals = np.cumsum(
        np.tile(increments, laps + 1)[np.add.outer(np.arange(count), np.arange(laps * count))],
        axis=1,
    )
    reached = totals - np.minimum(np.minimum.accumulate(totals, axis=1), 0) >= needed
    slots = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.inf)
    return float(np.quantile(slots, FOUND, method="higher"))
