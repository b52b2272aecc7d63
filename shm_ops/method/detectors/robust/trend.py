"""Where each mode has stood in the last weeks, and whether it has suddenly fallen from there.

Far from the baseline's season much slow drift is allowed for. A sudden fall needs none of that.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import covariance, statistic
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.detectors.robust.residuals import UNMEASURED
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import smoothed

TREND_DAYS = 15.0
"""The trend's time constant: twice a spell of weather, and short beside a season."""


def follow(
    model: Model, state: State, medians: Medians, unseen: Floats, budget: Budget
) -> tuple[Floats, statistic.Test]:
    """The trend's running sums and weights at each slot, and the test of a fall from it.

    The trend is held through frost, and while that test has evidence, so that it never absorbs a
    change that was noticed. Each of the two depends only on the other's past, so repeating both
    settles them.
    """
    none = np.zeros(len(medians.times))
    risen = shared_move(medians.values[LONG, :, : len(model.columns)]) / statistic.STIFFER
    # The trend follows no rise, and so does not show what the season has done to risen modes.
    window = covariance.window(model, medians, LONG, unseen * np.clip(risen, 0, 1), none)
    even = statistic.even_sd(medians.times - model.periods[0])
    evidence = state.evidence[-1] if len(state.evidence) else 0.0
    frozen = window.frost | (risen > 1)
    held = none + evidence > 0
    while True:
        sums = _sums(model, medians, held | frozen, state.trend)
        since = replace(window, residuals=window.residuals - mean(sums))
        test = statistic.fall(model, since, even)
        totals, _ = budget.accumulate(model, medians, test, evidence, 0, medians.times)
        guessed, held = held, np.append(evidence, totals)[:-1] > 0
        if np.array_equal(guessed, held):
            return sums, test


def mean(sums: Floats) -> Floats:
    """Never above the baseline, so that the end of a rise is no fall."""
    return np.minimum(sums[:, 0] / (sums[:, 1] + 1e-300), 0)


def warmth(medians: Medians, sums: Floats, unseen: Floats) -> Floats:
    """With no thermometer, the fall that the modes have long shared stands in for one."""
    most = np.hypot(3 * covariance.season_sd(unseen), statistic.STIFFER)
    level = np.maximum(shared_move(mean(sums), upper=True), -most)
    return level * (medians.values[LONG, :, UNMEASURED] > 0)


def _sums(model: Model, medians: Medians, held: Bools, last: Floats) -> Floats:
    """Both fade through a gap in the data, so that what follows a long one is the trend at once."""
    day = medians.values[LONG, :, : len(model.columns)]
    steps = np.where(medians.steps, medians.steps, np.abs(medians.times - model.periods[-1]) + 1)
    seen, fading = np.array([np.minimum(steps, model.day), steps]) / model.day / TREND_DAYS
    terms = np.stack([np.nan_to_num(day), np.isfinite(day)], axis=1)
    weights = np.expm1(-seen) / np.expm1(-fading)
    return smoothed(terms * weights[:, None, None], fading * ~held, last)
