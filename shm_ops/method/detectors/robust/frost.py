"""How much less a window counts in frost and thaw.

Ice stiffens a deck by more than most damage softens it, and no regression on air temperature
follows it closely. Were such windows counted in full, their errors would set the margins for the
whole year.
"""

from collections.abc import Sequence

import numpy as np

from shm_ops.method.detectors.robust.conditions import Reading
from shm_ops.method.rows import Floats

_SMOOTHING = 16
_FEWEST = 4 * _SMOOTHING


def depth(readings: Sequence[Reading], count: int) -> Floats:
    return np.max([np.zeros(count), *(reading.frost for reading in readings)], axis=0)


def learn(white: Floats, frost: Floats) -> float:
    """By how much each degree of frost multiplies the variance of the residuals' level."""
    cold = frost > 0
    if min(cold.sum(), (~cold).sum()) < _FEWEST:
        return 0.0
    level = np.array([np.convolve(column, np.ones(_SMOOTHING), "same") for column in white.T]).T
    axis = np.linalg.eigh(level[cold].T @ level[cold])[1][:, -1]
    in_frost, otherwise = (np.mean((level[part] @ axis) ** 2) for part in (cold, ~cold))
    return float(max(in_frost / max(otherwise, 1e-12) - 1, 0) / frost[cold].mean())


def weights(per_degree: float, frost: Floats) -> Floats:
    return 1 / np.sqrt(1 + per_degree * frost)
