"""Where each mode has stood in the last weeks, and whether it has suddenly fallen from there.

Far from the baseline's season much slow drift is allowed for. A sudden fall needs none of that.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import covariance, statistic
from shm_ops.method.detectors.robust.covariance import Window
from shm_ops.method.detectors.robust.medians import LONG, SHORT, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.detectors.robust.residuals import UNMEASURED, measured_frost
from shm_ops.method.environment.regression import MOST_DOUBT_C
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import fading_peak, smoothed

TREND_DAYS = 15.0
"""The trend's time constant: twice a spell of weather, and short beside a season."""
SPELL_C = 5.0
"""The doubt of a silent thermometer that the trend does not take up: half a warm spell."""


def start(model: Model) -> Floats:
    """As if the last weeks had been the baseline's."""
    count = len(model.columns)
    return np.array([np.zeros(count), np.ones(count), np.diag(model.null.wander[LONG])[:count]])


def recall(
    model: Model, state: State, medians: Medians, spans: list[Window], budget: Budget
) -> tuple[State, list[Window], list[statistic.Test]]:
    """The windows with what the last weeks say of them, and the test of a fall from the trend."""
    loads, covered = _covered(model, medians, state.load)
    frosts = np.maximum.accumulate(np.where(spans[LONG].wintry, medians.times, state.last_frost))
    melting = medians.times - frosts < statistic.CLOSURE_DAYS * model.day
    spans = [replace(own, covered=covered, wintry=own.wintry | melting) for own in spans]
    sums, doubts, test = _follow(model, state, medians, spans[SHORT], budget)
    if len(sums):
        state = replace(state, trend=sums[-1].copy(), trend_doubts=doubts[-1].copy())
        state = replace(state, load=float(loads[-1]), last_frost=int(frosts[-1]))
    level = _warmth(medians, sums, spans[LONG].unseen)
    return state, [replace(own, level=level) for own in spans], [test]


def _follow(
    model: Model, state: State, medians: Medians, latest: Window, budget: Budget
) -> tuple[Floats, Floats, statistic.Test]:
    """The trend's running sums and doubts at each slot, and the test of a fall from it.

    The trend is held through frost, and while that test has evidence, so that it never absorbs a
    change that was noticed. Each of the two depends only on the other's past, so repeating both
    settles them.
    """
    risen = shared_move(medians.values[LONG, :, : len(model.columns)]) / statistic.STIFFER
    even = statistic.even_sd(medians.times - model.periods[0])
    evidence = state.evidence[-1] if len(state.evidence) else 0.0
    frozen = measured_frost(medians.values[LONG]) | (risen > 1)
    silent = medians.values[LONG, :, UNMEASURED] > 0
    held = np.full(len(medians.times), evidence > 0)
    while True:
        sums, absorbed = _sums(model, state, medians, held | frozen)
        # The trend shows the season only as far as it has data, and not at all for risen modes.
        unshown = np.clip(np.maximum(risen, (1 - sums[:, 1].max(axis=1)) ** 2), 0, 1)
        calm = np.clip(1 - _unrest(model, sums) - unshown, 0, 1) * latest.unmeasured
        doubt = MOST_DOUBT_C - (MOST_DOUBT_C - SPELL_C) * (1 - unshown) * silent
        unseen = latest.unseen * unshown
        window = covariance.window(model, medians, LONG, unseen, calm, doubt, absorbed)
        window = replace(window, covered=latest.covered, wintry=latest.wintry)
        window, trend = replace(window, suspect=latest.suspect), _mean(sums)
        since, now = (replace(own, residuals=own.residuals - trend) for own in (window, latest))
        test = statistic.fall(model, since, even, now)
        totals, _ = budget.accumulate(model, medians, test, evidence, 0, medians.times)
        guessed, held = held, np.append(evidence, totals)[:-1] > 0
        if np.array_equal(guessed, held):
            # A suspect thermometer holds the trend for weeks, which is too stale for an alarm.
            return sums, absorbed, replace(test, rest=None)


def _mean(sums: Floats) -> Floats:
    """Never above the baseline, so that the end of a rise is no fall."""
    return np.minimum(sums[:, 0] / (sums[:, 1] + 1e-300), 0)


def _warmth(medians: Medians, sums: Floats, unseen: Floats) -> Floats:
    """With no thermometer, the fall that the modes have long shared stands in for one."""
    most = np.hypot(3 * covariance.season_sd(unseen), statistic.STIFFER)
    level = np.maximum(shared_move(_mean(sums), upper=True), -most)
    return level * (medians.values[LONG, :, UNMEASURED] > 0)


def _covered(model: Model, medians: Medians, last: float) -> tuple[Floats, Floats]:
    """The even load that has lately lain on the deck, and how much of it no longer shows.

    It may have melted, or stuck bearings may have raised some modes from under it. It is forgotten
    over twice the length of a closure. With no thermometer it cannot be told from warmth.
    """
    highest = np.fmax.reduce(medians.values[LONG, :, : len(model.columns)], axis=1)
    most, measured = 3 * statistic.EVEN, medians.values[LONG, :, UNMEASURED] == 0
    shown = np.clip(np.nan_to_num(-highest), 0, most) * measured
    forgotten = most * np.cumsum(medians.steps) / (2 * statistic.CLOSURE_DAYS * model.day)
    load = fading_peak(shown, forgotten, last)
    return load, load - shown


def _unrest(model: Model, sums: Floats) -> Floats:
    """The middle mode's variance in the last weeks, as a share of its wander in the baseline.

    With no thermometer, frost in the baseline swells that wander. Calm weeks hold no frost to thaw.
    """
    first, _, second = (sums / (sums[:, 1:2] + 1e-300)).transpose(1, 0, 2)
    return shared_move((second - first**2) / (np.diag(model.null.wander[LONG]) + 1e-12), upper=True)


def _sums(model: Model, state: State, medians: Medians, held: Bools) -> tuple[Floats, Floats]:
    """All fade through a gap in the data, so that what follows a long one is the trend at once."""
    day = medians.values[LONG, :, : len(model.columns)]
    steps = np.where(medians.steps, medians.steps, np.abs(medians.times - model.periods[-1]) + 1)
    seen, fading = np.array([np.minimum(steps, model.day), steps]) / model.day / TREND_DAYS
    terms = np.stack([np.nan_to_num(day), np.isfinite(day), np.nan_to_num(day) ** 2], axis=1)
    weights = np.expm1(-seen) / np.expm1(-fading)
    doubts, fading = covariance.doubts(model, medians, LONG), fading * ~held
    return (
        smoothed(terms * weights[:, None, None], fading, state.trend),
        smoothed(doubts, fading, state.trend_doubts * np.ones(doubts.shape[1])),
    )
