"""Falls beyond any weather or load, which are reported whatever the odds.

These ask nothing of the baseline's scatter, so no baseline can make them read healthy.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust import frost
from shm_ops.method.detectors.robust.masking import FROZEN
from shm_ops.method.detectors.robust.medians import LONG, MIDDLE, SHORT, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.rare import last_level
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.detectors.robust.statistic import CLOSURE_DAYS, EVEN, JAM, STIFFER
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import fading_peak, smoothed

ALONE = GROSS - FROZEN
"""Percent: what a cold season leaves of a gross fall. One mode that lies this low is enough."""
RECURRING = 1 / 24
"""The share of recent days from which brief gross falls are reported. A single one must last over
three hours, and one mistaken row in twenty gives a quarter of it."""


def follow(model: Model, state: State, medians: Medians, rise: frost.Rise) -> State:
    """A fall that lasts; and one for part of each day, as of a crack that opens in the sun."""
    usual = np.flatnonzero(model.dependable)
    own = medians.values[:, :, usual]
    now = np.where(np.isfinite(own[SHORT]), own[SHORT], medians.slots[:, usual])
    crest = _crest(model, state, medians, rise, now)
    # In frost the modes fall from above the prediction. But a thaw takes them no lower than it.
    before = np.fmax(np.fmax(own[MIDDLE], own[LONG]), 0) * (now < -STIFFER)
    begun = _two_below(now - before, -JAM - 3 * EVEN) | _two_below(now - crest, -frost.SUDDEN)
    stands = _two_below(now - crest, -frost.SUDDEN / 2)
    brief = _until_over(state, begun, stands)
    days = model.watched_days(medians.steps)
    share = smoothed(brief.astype(float), days / CLOSURE_DAYS, np.array(state.gross_share))
    last = int(medians.times[brief].max(initial=state.last_gross))
    state = replace(state, crest=crest[-1].copy(), gross_share=float(share[-1]), last_gross=last)
    return _lasting(model, state, medians)


def recurring(state: State) -> int | None:
    """When brief falls last showed, if they are frequent enough and no lasting one stands."""
    return state.last_gross if state.gross_share > RECURRING and not state.deep_fall else None


def _lasting(model: Model, state: State, medians: Medians) -> State:
    """A mode that is too rare for the medians stays where it was last seen."""
    hours, day = medians.values[[MIDDLE, LONG], -1, : len(model.columns)]
    level = np.fmax(np.where(np.isfinite(hours), hours, last_level(state)), day)
    deep = _two_below(level[None, model.dependable], -JAM)[0] or (level < -ALONE).any()
    return replace(state, deep_fall=bool(deep))


def _crest(model: Model, state: State, medians: Medians, rise: frost.Rise, now: Floats) -> Floats:
    """What a thaw would have left of each mode's recent height, even that of one night's frost."""
    most = frost.MOST_UNEVEN * np.maximum(rise.bounded(shared_move(now)), 0)
    thawed = frost.THAW * np.cumsum(medians.steps)[:, None] / model.day
    return fading_peak(np.minimum(now, most[:, None]), thawed, state.crest)


def _until_over(state: State, begun: Bools, stands: Bools) -> Bools:
    """The slots from each beginning for as long as the fall stands."""
    slots = np.arange(1, len(begun) + 1)
    going_on = state.last_gross in state.recent.times[-1:]
    over = np.maximum.accumulate(np.where(begun | stands, -going_on, slots))
    return np.maximum.accumulate(slots * begun) > over


def _two_below(moves: Floats, limit: float) -> Bools:
    """Or the only mode that is present."""
    return (moves < limit).sum(axis=1) >= np.clip(np.isfinite(moves).sum(axis=1), 1, 2)
