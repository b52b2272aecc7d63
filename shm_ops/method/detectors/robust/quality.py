"""Flaws of the method that estimated the features: rounding, and mistaken peaks."""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.robust.covariance import Window
from shm_ops.method.detectors.robust.medians import MIDDLE, Medians
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.rows import Bools, Floats
from shm_ops.method.smoothing import smoothed

COARSEST = 5.0
"""Percent: 0.1 Hz at 2 Hz. A wider step between two values is another peak."""
RARE_RUN = 1e-6
"""The chance of a run of mistaken slots that may alarm: once a century, at one slot an hour."""
MEMORY_DAYS = 7.0
"""At one slot an hour, a week holds a few of the mistakes that are frequent enough to matter."""


def rounding(values: Floats, frequencies: bool) -> Floats:
    """Each column's step, where most values repeat, as the bins of a spectrum do."""
    steps = np.zeros(values.shape[1])
    for index, column in enumerate(values.T):
        present = column[np.isfinite(column)]
        distinct = np.unique(present)
        if 1 < len(distinct) < len(present) / 2:
            steps[index] = np.diff(distinct).min()
    return np.minimum(steps, COARSEST) if frequencies else steps


def mistaken_slots(medians: Medians, modes: int) -> float:
    """For how many slots chance may hold a median grossly low, by the baseline's mistakes."""
    moves = medians.slots[:, :modes] - medians.values[MIDDLE, :, :modes]
    return float(_longest_run(np.mean(_mistaken(moves), keepdims=True))[0])


def follow(
    model: Model, state: State, medians: Medians, spans: list[Window]
) -> tuple[State, list[Window]]:
    """The same by recent mistakes, as other software's estimates worsen when a sensor does.

    Only a slot that lies below both of its neighbours counts, which no lasting fall gives.
    """
    if model.tracked or not len(medians.times):
        return state, spans
    slots = np.vstack([state.recent.slots[-2:], medians.slots])[:, : len(model.columns)]
    slots = np.pad(slots, ((2, 0), (0, 0)), "edge")[-len(medians.times) - 2 :]
    alone = _mistaken(slots[1:-1] - np.minimum(slots[:-2], slots[2:]))
    steps = np.full(len(alone), model.spacing / model.day / MEMORY_DAYS)
    shares = smoothed(alone.astype(float), steps, np.array(state.mistaken_share))
    longest = np.maximum(_longest_run(shares), model.mistaken_slots)
    spans = [replace(own, mistaken_slots=longest) for own in spans]
    return replace(state, mistaken_share=float(shares[-1])), spans


def _mistaken(moves: Floats) -> Bools:
    return (moves < -GROSS).sum(axis=1) >= 2


def _longest_run(shares: Floats) -> Floats:
    """If a share p of slots is mistaken, n come together with chance p^n.

    The first two make the shortest median fall, and each further one keeps it down for two slots.
    """
    return np.maximum(2 * (np.log(RARE_RUN) / np.log(np.maximum(shares, RARE_RUN)) - 2), 0)
