"""Whether sensors' features fit each other's baselines, as after an exchange of their cables.

A sensor on another's cable gives just the rows that the other would have given. So its residuals
under the other's baseline, read at the same level of vibration and temperature, are ordinary ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_ops.errors import BaselineError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust, residuals
from shm_ops.method.detectors.robust.medians import LONG, SHORT
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.environment import regression
from shm_ops.method.features import FeatureSettings, resolve
from shm_ops.method.medians import nan_median
from shm_ops.method.monitor import SensorBaseline, fit_sensor
from shm_ops.method.rows import Bools, FeatureRows, Floats, Ints
from shm_ops.times import SECOND

NEARER = 0.5**0.5
"""The exchange must explain half of the squared distance that each sensor's features have moved."""
MOST_ROWS = 100
"""The median of this many rows is within an eighth of a standard deviation."""
PASSBAND = 0.4
"""Of the sampling rate: below this, a logger's anti-alias filter changes nothing."""
EARLIER_DAYS = 2.25, 0.25
"""A stand-in baseline holds two daily cycles, and ends before any likely error of the onset."""
STEPS_A_DAY = 8
"""It starts at one of these, so that sensors with nearly the same onset can share it."""

Baseline = SensorBaseline[Model]


@dataclass(frozen=True)
class Stretch:
    """The times in which a swap is looked for."""

    firsts: Ints
    """Where the detector's windows begin. Only the shortest may precede the onset."""
    end: int
    earlier: tuple[int, int]
    """The period of a stand-in baseline."""

    @classmethod
    def of(cls, model: Model, onset: int, end: int) -> "Stretch":
        firsts = end - 2 * np.array([model.lag(window) for window in range(SHORT, LONG + 1)])
        firsts = np.minimum(np.maximum(firsts, onset), firsts[SHORT]) - 1
        onset -= onset % (model.day // STEPS_A_DAY)
        start, stop = (onset - int(days * model.day) for days in EARLIER_DAYS)
        return cls(firsts, end, (start, stop))

    @property
    def bounds(self) -> tuple[int, int]:
        return int(self.firsts.min()), self.end + 1

    @property
    def glimpse(self) -> tuple[int, int]:
        """The shortest window's length in the middle, away from any error in onset or end."""
        start, stop = self.bounds
        margin = (int(self.firsts[SHORT]) - start) // 2
        return start + margin, stop - margin


class Ring(NamedTuple):
    """Sensors that each fit the next one's baseline, and the last the first's, in one window."""

    ratio: float
    """That of the worst fit."""
    members: tuple[str, ...]


def ring(
    first: str,
    baselines: Mapping[str, Baseline],
    rows_of: Callable[[str], FeatureRows | None],
    stretch: Stretch,
) -> Ring | None:
    tried = {first}

    def onward(members: tuple[str, ...], worst: Floats) -> Ring | None:
        if not (rows := rows_of(members[-1])):
            return None
        ratios = nearness(baselines[members[-1]], rows, stretch.firsts, baselines)
        for other in sorted(ratios, key=lambda other: np.fmin.reduce([*ratios[other], np.inf])):
            further = np.maximum(worst, ratios[other])
            if not (further < NEARER).any():
                continue
            if other == first:
                return Ring(float(np.nanmin(further)), members)
            if other not in tried:
                tried.add(other)
                if found := onward((*members, other), further):
                    return found
        return None

    return onward((first,), np.zeros(len(stretch.firsts))) if first in baselines else None


def nearness(
    own: Baseline, rows: FeatureRows, firsts: Ints, others: Mapping[str, Baseline]
) -> dict[str, Floats]:
    """In each window: the rows' distance from each other baseline, over that from their own."""
    lows = np.searchsorted(rows.times, firsts)
    picks = [np.arange(low, len(rows), (len(rows) - low) // MOST_ROWS + 1) for low in lows]
    kept = np.unique(np.concatenate([*picks, [len(rows) - 1]]))
    rows, windows = rows[kept], np.array([np.isin(kept, pick) for pick in picks])
    here, ratios = _medians(own.model, rows, windows), {}
    # A squared move must exceed 1 and twice that of noise, or the ratio would be of two noises.
    least = 1 + np.pi / 2 * np.isfinite(here).sum(axis=1) / np.maximum(windows.sum(axis=1), 1)
    for name, other in others.items():
        if (other.model.width, other.model.frequencies) == (own.model.width, own.model.frequencies):
            both = np.array([_medians(other.model, rows, windows), here])
            both /= np.hypot(_sd(own), _sd(other)) + 1e-300
            there, moved = np.where(np.isfinite(both).all(axis=0), both**2, 0).sum(axis=2)
            ratios[name] = np.sqrt(there / np.where(moved > least, moved, np.nan))
    return ratios


def misfit(baseline: Baseline, rows: FeatureRows | None) -> float:
    """The squared length of the rows' median residual, in standard deviations."""
    if not rows:
        return np.inf
    lengths = _medians(baseline.model, rows, np.ones((1, len(rows)), dtype=bool)) / _sd(baseline)
    return float(np.nansum(lengths**2)) if np.isfinite(lengths).any() else np.inf


def common_settings(model: Model, own: FeatureSettings, slowest_hz: float) -> FeatureSettings:
    """AR features that sensors at this rate and faster all give alike, once given their rate."""
    recorded_s = (EARLIER_DAYS[0] - EARLIER_DAYS[1]) * model.rows_a_day * own.length / own.rate_hz
    wanted = FeatureSettings("ar", slowest_hz, band_hz=(0.0, PASSBAND * slowest_hz))
    return resolve(wanted, min(recorded_s, model.length / SECOND))


def stand_in(rows: FeatureRows | None) -> Baseline | None:
    """A baseline in the common features, if the rows before the change give one."""
    try:
        return fit_sensor(Robust(DetectorSettings()), rows) if rows else None
    except BaselineError:
        return None


def _sd(baseline: Baseline) -> Floats:
    """In the units of the residuals."""
    return 100 * baseline.sd / baseline.mean if baseline.model.frequencies else baseline.sd


def _medians(model: Model, rows: FeatureRows, windows: Bools) -> Floats:
    """Of the residuals, shaped (windows, features)."""
    fitted, conditions = model.regression, residuals.conditions(rows, model.frequencies)
    memories = regression.start(fitted.covariates, int(rows.times[0]))
    _, found = regression.predict(fitted, memories, rows.times, conditions, model.frequencies)
    errors = np.full(rows.values.shape, np.nan)
    errors[:, model.columns] = residuals.errors(
        rows.values[:, model.columns], found.values, model.frequencies
    )
    return nan_median(np.where(windows[:, :, None], errors, np.nan), axis=1)
