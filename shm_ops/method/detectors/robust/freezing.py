"""Frost that no thermometer measures, seen in the modes themselves.

Nothing then says how far it has raised them, so it could hide a fall of any size up to its own.
A fall can cancel the rise, but not the swings that frost brings from hour to hour.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import frost
from shm_ops.method.detectors.robust.masking import FROST_DAYS, FROZEN, in_winter, shared_rise
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.null import sampling_variance
from shm_ops.method.detectors.robust.residuals import FROST, UNMEASURED
from shm_ops.method.detectors.robust.statistic import (
    CLOSURE_DAYS,
    EVEN,
    EVEN_RISE_DAYS,
    LONGEST_CHANCE,
    STIFFER,
)
from shm_ops.method.medians import robust_sd
from shm_ops.method.rows import Floats
from shm_ops.method.smoothing import fading_peak, smoothed
from shm_ops.times import DAY

SWINGING = 1 / 8
"""The share of the time from which swings show frost. Noise passes two sd for a twentieth of it."""
MOST_A_DAY = 1 / 5
"""So swings must recur for over three days, which a load that comes and goes does not give."""


def usual_swing(model: Model, medians: Medians) -> float:
    """A baseline shorter than a frost may be all frost, so only its noise is taken as usual."""
    noise = sampling_variance(model.null.noise, np.array(model.dependable.sum(), dtype=float))
    most = np.sqrt(np.median(noise)) if model.length < FROST_DAYS * DAY else np.inf
    return float(min(robust_sd(shared_move(_swings(model, medians))), most))


def follow(
    model: Model, state: State, medians: Medians, rise: frost.Rise, could_add: Floats
) -> State:
    state = _rises(model, state, medians, rise, could_add)
    state = replace(state, swinging=_swinging(model, state, medians))
    return replace(state, freezing=_shows(model, state, medians) and not model.under_a_day)


def _shows(model: Model, state: State, medians: Medians) -> bool:
    def within(days: float, time: int) -> bool:
        return time > 0 and medians.times[-1] - time < days * model.day

    swings, denied = state.swinging[1] > SWINGING
    day, signs = medians.values[LONG, -1], swings or within(LONGEST_CHANCE, state.last_freeze)
    if day[UNMEASURED] > 0:
        # Rows that are too few to show the swings cannot show that a winter's frosts are over.
        winter = model.sparse and (
            within(EVEN_RISE_DAYS, state.last_freeze) or in_winter(model, medians.times[-1:])[0]
        )
        return bool(signs or winter)
    if within(EVEN_RISE_DAYS, state.last_denial):
        return bool(signs or day[FROST] > 0)
    # The thermometer may read too high, as frost leaves no mode below its prediction.
    lowest = np.fmin.reduce(day[: len(model.columns)], initial=0)
    unseen = model.sparse and day[FROST] > 0 and lowest < -3 * EVEN
    return bool(denied or unseen or (swings and lowest < -STIFFER))


def _rises(
    model: Model, state: State, medians: Medians, rise: frost.Rise, could_add: Floats
) -> State:
    """A season raises the modes as far as a frost does, but not within days."""
    day = shared_move(medians.values[LONG, :, : len(model.columns)])
    faded = FROZEN * np.cumsum(medians.steps) / (LONGEST_CHANCE * model.day)
    mild = -fading_peak(-day, faded, -state.mild_level)
    lasting, notable = rise.whole - rise.jump, FROZEN + np.median(model.rounding)
    shared = shared_rise(model, medians) - rise.jump if model.sparse else lasting
    risen = shared > np.maximum(mild + notable, STIFFER)
    denies = risen & (lasting > could_add + notable) & (medians.values[LONG, :, UNMEASURED] == 0)
    return replace(
        state,
        mild_level=float(mild[-1]),
        last_freeze=int(medians.times[risen].max(initial=state.last_freeze)),
        last_denial=int(medians.times[denies].max(initial=state.last_denial)),
    )


def _swinging(model: Model, state: State, medians: Medians) -> Floats:
    swings = _swings(model, medians)
    swung = np.maximum(shared_move(swings), shared_move(-swings)) > max(STIFFER, 2 * model.swing)
    both = np.column_stack([swung, swung & (medians.values[LONG, :, FROST] == 0)]).astype(float)
    days = model.watched_days(medians.steps)
    today = smoothed(both, days, state.swinging[0])
    lately = smoothed(np.minimum(today, MOST_A_DAY), days / CLOSURE_DAYS, state.swinging[1])
    return np.array([today[-1], lately[-1]])


def _swings(model: Model, medians: Medians) -> Floats:
    """How far each mode lies from its day's median, beyond its rounding."""
    moves = (medians.slots - medians.values[LONG])[:, : len(model.columns)]
    return moves - np.clip(moves, -model.rounding, model.rounding)
