"""Falls beyond any weather or load, which are reported whatever the odds.

These ask nothing of the baseline's scatter, so no baseline can make them read healthy.
"""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust.medians import LONG, MIDDLE, SHORT, Medians
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.statistic import CLOSURE_DAYS, EVEN, JAM, STIFFER
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import smoothed

RECURRING = 1 / 24
"""The share of recent days from which brief gross falls are reported. A single one must last over
three hours, and one mistaken row in twenty gives a quarter of it."""


def follow(model: Model, state: State, medians: Medians) -> State:
    """A fall that lasts; and one for part of each day, as of a crack that opens in the sun."""
    usual = np.flatnonzero(model.dependable)
    own = medians.values[:, :, usual]
    now = np.where(np.isfinite(own[SHORT]), own[SHORT], medians.slots[:, usual])
    deep = _two_below(np.maximum(own[MIDDLE], own[LONG]), -JAM)
    # In frost the modes fall from above the prediction. But a thaw takes them no lower than it.
    before = np.fmax(np.fmax(own[MIDDLE], own[LONG]), 0) * (now < -STIFFER)
    brief = _two_below(now - before, -JAM - 3 * EVEN)
    days = np.minimum(medians.steps, 2 * model.spacing) / model.day
    share = smoothed(brief.astype(float), days / CLOSURE_DAYS, np.array(state.gross_share))
    last = int(medians.times[brief].max(initial=state.last_gross))
    return replace(state, deep_fall=bool(deep[-1]), gross_share=float(share[-1]), last_gross=last)


def recurring(state: State) -> int | None:
    """When brief falls last showed, if they are frequent enough and no lasting one stands."""
    return state.last_gross if state.gross_share > RECURRING and not state.deep_fall else None


def _two_below(moves: Floats, limit: float) -> Bools:
    """Or the only mode that is present."""
    return (moves < limit).sum(axis=1) >= np.clip(np.isfinite(moves).sum(axis=1), 1, 2)
