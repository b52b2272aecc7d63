"""Flaws of the method that estimated the frequencies, as the baseline shows them."""

import numpy as np

from shm_ops.method.detectors.robust.medians import MIDDLE, Medians
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.rows import Floats

COARSEST = 5.0
"""Percent: 0.1 Hz at 2 Hz. A wider step between two values is another peak."""
RARE_RUN = 1e-6
"""The chance of a run of mistaken slots that may alarm: once a century, at one slot an hour."""


def rounding(values: Floats) -> Floats:
    """Each column's step in percent, where most values repeat, as the bins of a spectrum do."""
    steps = np.zeros(values.shape[1])
    for index, column in enumerate(values.T):
        present = column[np.isfinite(column)]
        distinct = np.unique(present)
        if 1 < len(distinct) < len(present) / 2:
            steps[index] = min(np.diff(distinct).min(), COARSEST)
    return steps


def mistaken_slots(medians: Medians, modes: int) -> float:
    """For how many slots chance may hold a median grossly low.

    If a share p of slots is mistaken, n come together with chance p^n. The first two make the
    shortest median fall, and each further one can keep a median down for two slots.
    """
    moves = medians.slots[:, :modes] - medians.values[MIDDLE, :, :modes]
    share = np.mean((moves < -GROSS).sum(axis=1) >= 2)
    return max(2 * float(np.log(RARE_RUN) / np.log(share) - 2), 0) if share else 0.0
