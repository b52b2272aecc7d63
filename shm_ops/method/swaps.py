"""Whether two sensors' features fit each other's baselines, as after an exchange of their cables.

A sensor on another's cable gives just the rows that the other would have given. So its residuals
under the other's baseline, read at the same level of vibration and temperature, are ordinary ones.
"""

from collections.abc import Mapping

import numpy as np

from shm_ops.method.detectors.robust import residuals
from shm_ops.method.detectors.robust.medians import LONG, SHORT
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.environment import regression
from shm_ops.method.medians import nan_median
from shm_ops.method.monitor import SensorBaseline
from shm_ops.method.rows import Bools, FeatureRows, Floats, Ints

NEARER = 0.5**0.5
"""The exchange must explain half of the squared distance that each sensor's features have moved."""
MOST_ROWS = 100
"""The median of this many rows is within an eighth of a standard deviation."""

Baseline = SensorBaseline[Model]


def starts(model: Model, onset: int, end: int) -> Ints:
    """Where the detector's windows up to ``end`` begin. Only the shortest may precede the onset."""
    firsts = end - 2 * np.array([model.lag(window) for window in range(SHORT, LONG + 1)])
    return np.minimum(np.maximum(firsts, onset), firsts[SHORT]) - 1


def nearness(
    own: Baseline, rows: FeatureRows, firsts: Ints, others: Mapping[str, Baseline]
) -> dict[str, Floats]:
    """In each window: the rows' distance from each other baseline, over that from their own."""
    lows = np.searchsorted(rows.times, firsts)
    picks = [np.arange(low, len(rows), (len(rows) - low) // MOST_ROWS + 1) for low in lows]
    kept = np.unique(np.concatenate([*picks, [len(rows) - 1]]))
    rows, windows = rows[kept], np.array([np.isin(kept, pick) for pick in picks])
    here, ratios = _medians(own.model, rows, windows), {}
    for name, other in others.items():
        if other.model.width == own.model.width:
            both = np.array([_medians(other.model, rows, windows), here])
            both /= np.hypot(own.sd, other.sd) + 1e-300
            there, moved = np.where(np.isfinite(both).all(axis=0), both**2, 0).sum(axis=2)
            ratios[name] = np.sqrt(there / np.where(moved > 0, moved, np.nan))
    return ratios


def _medians(model: Model, rows: FeatureRows, windows: Bools) -> Floats:
    """Of the residuals, shaped (windows, features)."""
    fitted = model.regression
    memories = regression.start(fitted.covariates, int(rows.times[0]))
    _, found = regression.predict(fitted, memories, rows.times, residuals.conditions(rows, False))
    errors = np.full(rows.values.shape, np.nan)
    errors[:, model.columns] = residuals.errors(rows.values[:, model.columns], found.values, False)
    return nan_median(np.where(windows[:, :, None], errors, np.nan), axis=1)
