"""A large fall from where frost had raised the modes, which may be a thaw or damage.

If it is gradual, or comes during a gap in the data, the frequencies cannot tell which until the
frost has gone. It gives no evidence, and is reported, since a person can tell whether it thawed.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import frost, masking
from shm_ops.method.detectors.robust.account import percent
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.residuals import STIFFENING, measured_frost
from shm_ops.method.detectors.robust.statistic import (
    EVEN_RISE_DAYS,
    FALL,
    FROZEN_RISE,
    STIFFER,
)
from shm_ops.method.rows import Episode, Floats
from shm_ops.method.smoothing import fading_peak


def follow(model: Model, state: State, medians: Medians, rise: frost.Rise, thawed: Floats) -> State:
    """Keep such a fall until a thermometer rules out frost, or a week after either last showed.

    ``thawed`` is the lowest that a thaw which no thermometer shows could take the modes.
    """
    day, now = frost.day_and_now(model, medians)
    # A thermometer's return lowers the residuals, and a predicted thaw the frequencies. Damage
    # lowers both.
    predicted = np.nan_to_num(medians.values[LONG, :, STIFFENING])
    added = np.stack([0 * predicted, predicted], axis=1)[:, :, None]
    rises = np.nan_to_num(rise.of(day))[:, None] + added
    frozen = measured_frost(medians.values[LONG])
    # A thermometer says when the frost is over. Without one, its height must fade.
    forgotten = np.cumsum(medians.steps * ~frozen / (EVEN_RISE_DAYS * model.day) + ~rise.possible)
    forgotten = FROZEN_RISE * forgotten[:, None, None]
    peaks = fading_peak(rises, forgotten, state.peaks)
    falls = np.nan_to_num((peaks - added).min(axis=1) - day) * (peaks[:, 0] > STIFFER)
    # Frost raises every mode, so those that stay behind the upper half have fallen too.
    upper = rise.bounded(np.minimum(*(shared_move(own, upper=True) for own in (day, now))))[:, None]
    falls = np.fmax(falls, (upper - day) * (upper > STIFFER))
    # A thaw ends at the usual values. What lies below them and snow may be part of a larger fall.
    below = shared_move(day) < thawed
    falls = np.fmax(falls, -day * below[:, None])
    expired = masking.expiry(model, medians, rise)
    thaw, shows = state.thaw, below | (falls.max(axis=1) > frost.SUDDEN)
    for slot in np.flatnonzero(shows | frozen).tolist() if thaw or shows.any() else ():
        time = int(medians.times[slot])
        thaw = replace(thaw, end=time) if thaw and thaw.end >= expired[slot] else None
        if shows[slot]:
            moved = percent(model, -falls[slot])
            thaw = thaw or Episode(time - model.lag(LONG), time, FALL, moved)
            thaw = replace(thaw, percent=tuple(np.minimum(thaw.percent, moved).tolist()))
    thaw = thaw if thaw and thaw.end >= expired[-1] else None
    return replace(state, peaks=peaks[-1].copy(), thaw=thaw)
