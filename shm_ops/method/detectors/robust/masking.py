"""Frost that may be hiding a gross fall which grew as the frost did.

The two cancel, so no fall is ever seen and there is no evidence. But the frost may show in a
thermometer, or in the mode that the damage spared, and then the structure is not called healthy.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import frost
from shm_ops.method.detectors.robust.covariance import SEASON, season_sd, unseen_season
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.residuals import GROSS, UNMEASURED
from shm_ops.method.detectors.robust.statistic import EVEN, EVEN_RISE_DAYS, LONGEST_CHANCE, STIFFER
from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.times import DAY, YEAR

FROST_DAYS = 21.0
"""A frost that showed may last this long unseen: Z24's longest took 18 days. Spring's warmth takes
longer than this to lower the modes as far as snow does."""
PER_DEGREE_OF_FROST, HARDEST = 2.0, 15.0
"""Percent. In Z24's hardest frost, its highest mode lay this far above a mild prediction."""
FROZEN = 2 * SEASON
"""Percent. A shared rise beyond this is more than a cold season gives without frost."""


def shared_rise(model: Model, medians: Medians) -> Floats:
    """Over a day; or in each slot, where they are so few that a median smooths a frost away."""
    day = medians.slots if model.sparse else medians.values[LONG]
    return shared_move(day[:, : len(model.columns)])


def frosty_days(model: Model, medians: Medians) -> Ints:
    """The days of a baseline on which the modes shared a rise as in frost."""
    risen = shared_rise(model, medians) > FROZEN
    return np.unique(medians.times[risen & model.frequencies] // DAY) * DAY


def unseen_rise(unseen_frost_c: Floats) -> Floats:
    """The most that frost adds to a mode beyond the prediction, if the thermometer is right."""
    return np.minimum(PER_DEGREE_OF_FROST * unseen_frost_c, HARDEST)


def follow(
    model: Model, state: State, medians: Medians, rise: frost.Rise, could_add: Floats
) -> tuple[State, Floats]:
    """Also gives the lowest that a thaw takes the modes, at slots where frost is suspected."""
    times = medians.times
    risen = np.maximum.accumulate(np.where(rise.shared > STIFFER, times, state.last_rise))
    lately = (risen > 0) & (times - risen < FROST_DAYS * model.day)
    suspected = lately | (in_winter(model, times) & rise.possible)
    unmeasured = medians.values[LONG, :, UNMEASURED] > 0
    suspected &= unmeasured
    day, now = frost.day_and_now(model, medians)
    lower, upper = np.minimum(day, now), np.maximum(day, now)
    too_cold = (could_add > 0) & (could_add[:, None] - upper > GROSS).any(axis=1)
    lowest = np.fmin.reduce(upper[:, model.dependable], axis=1, initial=np.inf)
    highest = np.fmax.reduce(lower[:, model.dependable], axis=1, initial=0) - rise.jump
    uneven = suspected & (highest > FROZEN) & (highest / frost.MOST_UNEVEN - lowest > 3 * EVEN)
    last = int(times[too_cold | uneven].max(initial=state.last_masked))
    last *= bool(last > expiry(model, medians, rise)[-1])
    state = replace(state, last_rise=int(risen[-1]), last_masked=last)
    # A frosty baseline's usual level is partly frozen, and the spring after it is warmer still.
    warm = shared_move(model.null.lowest[LONG]) - 2 * season_sd(unseen_season(model, times))
    thawed = np.where(lately, -3 * EVEN, np.minimum(warm - STIFFER, -3 * EVEN))
    # With few rows, a first frost that a fall cancels leaves no sign at all.
    state = replace(
        state, unmeasured_frost=bool(suspected[-1] or (unmeasured[-1] and model.sparse))
    )
    return state, np.where(suspected, thawed, -np.inf)


def expiry(model: Model, medians: Medians, rise: frost.Rise) -> Ints:
    """A doubt from before this time has lapsed: a week ago, or when frost was last ruled out."""
    mild = np.maximum.accumulate(np.where(rise.possible, 0, medians.times))
    return np.maximum(mild, medians.times - int(LONGEST_CHANCE * model.day))


def in_winter(model: Model, times: Ints) -> Bools:
    """Whether the baseline held frost within a winter's length of this time of year."""
    apart = (times[:, None] - model.frosty_days + YEAR // 2) % YEAR - YEAR // 2
    return (np.abs(apart) < EVEN_RISE_DAYS * model.day).any(axis=1)
