"""A sudden fall from where frost has raised the modes, which would otherwise read as a thaw.

Frost that the regression does not predict can raise a mode by as much as damage lowers it. But a
deck thaws slowly and breaks at once. So such a fall is taken to stand until it is seen to return.
"""

from dataclasses import dataclass, replace

import numpy as np

from shm_ops.method.detectors.robust.medians import (
    LONG,
    MIDDLE,
    SHORT,
    WINDOWS,
    Medians,
    shared_move,
)
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.residuals import FROST, STIFFENING, UNMEASURED
from shm_ops.method.detectors.robust.statistic import FROZEN_RISE, LONGEST_CHANCE, STIFFER
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import fading_peak

THAW = 24.0
"""Percent a day. Z24's fastest thaw lowered two modes by 2.9% in three hours."""
SUDDEN = 6.0
"""Percent beyond that. No mode of Z24 outran the thaw by half as much."""
LIGHT_DECK = 3.0
"""A light deck in the sun may thaw this many times as fast. That must not add up to a step."""
MOST_UNEVEN = 2.0
"""Frost raises every mode. What one shows beyond this many times the shared rise is not frost."""


@dataclass(frozen=True)
class Rise:
    """For each slot, how much of the modes' rise may be frost."""

    possible: Bools
    whole: Floats
    """The rise that the modes share."""
    jump: Floats
    """The part of it that came at once."""

    @property
    def shared(self) -> Floats:
        return self.bounded(self.whole)

    def bounded(self, rise: Floats) -> Floats:
        """What frost could explain of a rise that several modes reach."""
        return np.minimum(rise - self.jump, FROZEN_RISE / MOST_UNEVEN) * self.possible

    def of(self, moves: Floats) -> Floats:
        """What it could explain of each mode's own."""
        return np.minimum(moves - self.jump[:, None], MOST_UNEVEN * self.shared[:, None])


def start(model: Model) -> Floats:
    return np.zeros((4, len(model.columns)))


def uncover(model: Model, state: State, medians: Medians, rise: Rise) -> tuple[State, Medians]:
    """The medians, less the frost that hides a sudden fall."""
    own = medians.values[:, :, : len(model.columns)]
    thawed = THAW * medians.steps[:, None] / model.day
    latest = np.where(np.isfinite(own[SHORT]), own[SHORT], medians.slots[:, : own.shape[2]])
    least = np.minimum(latest, np.fmin.reduce(own)) - THAW * _gaps(model, state, medians)[:, None]
    before, frozen = _before(medians, rise.of(least), thawed, state.frost[0])
    latest = np.where(np.isfinite(latest), latest, own[MIDDLE])
    steps = np.nan_to_num(before - latest) * (before > STIFFER)
    sudden = steps.max(axis=1) > SUDDEN
    rises, falls, lowest = state.frost[1:]
    hidden = np.zeros_like(latest)
    for slot in range(len(hidden)) if sudden.any() or falls.any() else ():
        # A fall is let go once half of it has returned, or all could have in a thaw, or it shows.
        stands = latest[slot] - lowest < np.minimum(falls / 2, falls - thawed[slot])
        stands &= (falls > SUDDEN) & ~(own[LONG, slot] < -SUDDEN)
        if not stands.any():
            rises, falls, lowest = 0 * rises, 0 * falls, np.full(len(falls), FROZEN_RISE)
        if sudden[slot]:
            rises, falls = np.maximum(rises, before[slot]), np.maximum(falls, steps[slot])
        lowest = np.fmin(lowest, latest[slot])
        hidden[slot] = np.clip(np.fmin(latest[slot] + falls, rises), 0, None)
    values = medians.values.copy()
    values[:, :, : hidden.shape[1]] -= hidden
    after = np.array([frozen, rises, falls, lowest * falls.any()])
    return replace(state, frost=after), replace(medians, values=values)


def possible_rise(model: Model, state: State, medians: Medians) -> tuple[State, Rise, Rise]:
    """The rise that may be frost, and the part of it that was seen to grow as frost does.

    A deck freezes as slowly as it thaws. So a rise that came at once, as from a swapped cable, is
    no frost, and its return is no fall. One that came during a gap may be either.
    """
    day, now = day_and_now(model, medians)
    latest = shared_move(now)
    whole = np.maximum(latest + np.nan_to_num(medians.values[SHORT, :, STIFFENING]), 0)
    days, gaps = medians.steps / model.day, _gaps(model, state, medians)
    steps = np.diff(whole, prepend=state.height)
    possible = (medians.values[LONG][:, [FROST, UNMEASURED]] > 0).any(axis=1)
    possible &= not model.under_a_day
    shared = np.minimum(shared_move(day), latest)

    def less_steps(slow_days: Floats, last: float) -> tuple[Rise, float]:
        sums = _summed(steps * (np.abs(steps) > SUDDEN + THAW * slow_days), whole, days, last)
        return Rise(possible, shared, np.maximum(sums, 0)), float(sums[-1])

    rise, jump = less_steps(days + gaps, state.jump)
    grown, leap = less_steps(np.minimum(days, model.spacing / model.day), state.leap)
    return replace(state, height=float(whole[-1]), jump=jump, leap=leap), rise, grown


def day_and_now(model: Model, medians: Medians) -> tuple[Floats, Floats]:
    """Each mode's longest median, and the shortest that it has."""
    own = medians.values[:, :, : len(model.columns)]
    return own[LONG], np.where(np.isfinite(own[SHORT]), own[SHORT], own[MIDDLE])


def _summed(steps: Floats, whole: Floats, days: Floats, total: float) -> Floats:
    """A step down is kept for some days, so that the end of a jam in frost is no rise."""
    sums = np.zeros(len(steps))
    for slot in range(len(steps)) if total or steps.any() else ():
        total *= np.exp(-days[slot] / LONGEST_CHANCE) if total < 0 else 1
        sums[slot] = total = min(total + steps[slot], whole[slot])
    return sums


def _gaps(model: Model, state: State, medians: Medians) -> Floats:
    """Days without data within the shortest median, which lags behind a thaw by as much."""
    count, back = len(medians.times), WINDOWS[SHORT][1] - 1
    times = np.concatenate([state.recent.times[-back:], medians.times])
    reach = medians.times - np.pad(times, (back, 0), "edge")[-count - back : -back]
    return np.maximum(reach - back * model.spacing, 0) / model.day


def _before(medians: Medians, rises: Floats, thawed: Floats, last: Floats) -> tuple[Floats, Floats]:
    """What a thaw would have left of the unpredicted rise; and the whole rise at the last slot.

    It is followed together with the predicted rise, so that a thermometer's return makes no step.
    """
    predicted = np.nan_to_num(medians.values[SHORT, :, STIFFENING, None])
    whole = np.fmax(rises + predicted, 0)
    total = LIGHT_DECK * np.cumsum(thawed, axis=0)
    frozen = fading_peak(whole, total, last)
    return np.maximum(np.vstack([last, frozen[:-1]]) - thawed - predicted, 0), frozen[-1]
