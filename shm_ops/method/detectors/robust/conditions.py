"""Covariates as the regression sees them: lagged, bridged over gaps, set against their range."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from shm_ops.method.detectors.robust.scatter import validated_range
from shm_ops.method.rows import Bools, FeatureRows, Floats, Ints
from shm_ops.times import DAY, HOUR

EXCITATION = "log_rms"
_LAGS = (2 * HOUR, 6 * HOUR, DAY, 3 * DAY)
_CELSIUS = (-60.0, 80.0)
_FREEZING = 0.5
_THAWED = 2.0
_HARD_FROST = -3.0
_RECOVERY = 12 * HOUR
"""After a gap the smoothed copies are wrong for a while, and doubt fades as slowly."""
DOUBT_PER_SD = 0.5
"""Beyond the baseline's range, a learned slope is trusted to within half of itself."""
_BEND = 1.5
_DOUBT_WHEN_LOST = 1.5
MOST_DOUBT = 10.0


@dataclass(frozen=True)
class Condition:
    """One covariate, or the level of excitation, as the baseline saw it."""

    name: str
    is_metric: bool
    is_celsius: bool
    low: float
    high: float
    validated: tuple[float, float]
    sd: float
    lags: tuple[int, ...]
    """Time constants of its smoothed copies, in nanoseconds."""
    knows_frost: bool

    @property
    def slack(self) -> float:
        """Standard deviations past the validated range that are still trusted.

        Excitation scatters from window to window, so every block has tried its slope.
        """
        return 1.0 if self.is_metric else 0.0


@dataclass(frozen=True)
class Memory:
    """A condition's last known value, then its smoothed copies; and when it was known."""

    values: Floats
    known_at: int
    lost: float


@dataclass(frozen=True)
class Reading:
    """A condition at each of some windows."""

    sources: Floats
    """Shape (1 + lags, windows): the value, held over gaps, and its smoothed copies."""
    outside: Bools
    """Beyond anything that the baseline saw."""
    freshness: Floats
    """1 where known, falling to 0 over a long gap."""
    beyond: Floats
    """Doubt from lying outside the validated range, in units of the condition's usual effect."""
    lost: Floats
    """Doubt from a gap, in the same unit."""
    frost: Floats
    """Degrees by which the coldest of the sources is below thawing; 0 if not a temperature."""
    frozen: Bools
    """Frost, where the baseline saw none."""


def survey(rows: FeatureRows, temperatures: tuple[str, ...]) -> tuple[Condition, ...]:
    """The conditions that vary, and are known for at least half of the baseline."""
    span = int(rows.times[-1]) - int(rows.times[0])
    columns = [(name, False, rows.covariates[name]) for name in sorted(rows.covariates)]
    if EXCITATION in rows.metrics:
        columns.append((EXCITATION, True, rows.metrics[EXCITATION]))
    found = []
    for name, is_metric, column in columns:
        values = column[np.isfinite(column)]
        is_celsius = name in temperatures and 2 * _plausible(values).sum() > len(values)
        if is_celsius:
            values = values[_plausible(values)]
        if 2 * len(values) < len(rows):
            continue
        low, high = (float(edge) for edge in np.quantile(values, [0.002, 0.998]))
        if high - low <= 1e-9 * abs(high):
            continue
        values = np.clip(values, low, high)
        lags = () if is_metric else tuple(lag for lag in _LAGS if 10 * lag <= span)
        validated = validated_range(values)
        found.append(
            Condition(
                name,
                is_metric,
                bool(is_celsius),
                low,
                high,
                validated,
                float(values.std()),
                lags,
                knows_frost=validated[0] < _HARD_FROST,
            )
        )
    return tuple(found)


def first_memory(condition: Condition, rows: FeatureRows) -> Memory:
    column = _column(condition, rows)
    first = np.clip(column[np.isfinite(column)][0], condition.low, condition.high)
    return Memory(np.full(1 + len(condition.lags), first), int(rows.times[0]), 0.0)


def read(
    condition: Condition, memory: Memory, rows: FeatureRows, elapsed: Floats
) -> tuple[Memory, Reading]:
    """Follow a condition over some windows, each ``elapsed`` nanoseconds after the last."""
    column = _column(condition, rows)
    known = np.isfinite(column)
    reach = MOST_DOUBT / DOUBT_PER_SD * condition.sd
    column = np.clip(column, condition.low - reach, condition.high + reach)
    value = hold(column, known, memory.values[0])
    known_at = hold(rows.times, known, memory.known_at)
    smoothed = [
        _smooth(value, np.exp(-elapsed / lag), start)
        for lag, start in zip(condition.lags, memory.values[1:], strict=True)
    ]
    sources = np.array([value, *smoothed])
    freshness = np.exp(-np.abs(rows.times - known_at.astype(float)) / (2 * DAY))
    freshness[known] = 1.0
    lost = _DOUBT_WHEN_LOST * np.sqrt(1 - freshness)
    lingering = _smooth(lost, np.exp(-elapsed / _RECOVERY), memory.lost)
    frost = np.maximum(_THAWED - sources.min(axis=0), 0) * freshness * condition.is_celsius
    frozen = np.zeros(len(rows), dtype=bool)
    if condition.is_celsius and not condition.knows_frost:
        frozen = (sources[:3].min(axis=0) < _FREEZING) & (freshness > 0.5)
    past = np.maximum(excess(value, *condition.validated) / condition.sd - condition.slack, 0)
    beyond = DOUBT_PER_SD * eased(past) * freshness
    outside = known & (excess(value, condition.low, condition.high) > 0.1 * condition.sd)
    reading = Reading(
        sources, outside, freshness, beyond, np.maximum(lost, lingering), frost, frozen
    )
    return Memory(sources[:, -1].copy(), int(known_at[-1]), float(lingering[-1])), reading


def excess(values: Floats, low: float | Floats, high: float | Floats) -> Floats:
    return np.maximum(np.maximum(low - values, values - high), 0)


def eased(past: Floats) -> Floats:
    """A slope bends gradually, so its error at first grows as the square of the excess."""
    return past * np.minimum(np.abs(past) / _BEND, 1)


def hold(values: np.ndarray, fresh: Bools, before: float) -> np.ndarray:
    """At each row, the value at the latest row that was fresh."""
    latest: Ints = np.maximum.accumulate(np.where(fresh, np.arange(len(fresh)), -1))
    return np.where(latest >= 0, values[latest], before)


def _plausible(values: Floats) -> Bools:
    return (values > _CELSIUS[0]) & (values < _CELSIUS[1])


def _column(condition: Condition, rows: FeatureRows) -> Floats:
    column = (rows.metrics if condition.is_metric else rows.covariates).get(condition.name)
    if column is None:
        return np.full(len(rows), np.nan)
    return np.where(_plausible(column), column, np.nan) if condition.is_celsius else column


def _smooth(values: Floats, keep: Floats, start: float) -> Floats:
    """``y[i] = keep[i] * y[i - 1] + (1 - keep[i]) * values[i]``, as one bidiagonal solve."""
    bands = np.ones((2, len(values)), order="F")
    bands[1, :-1] = -keep[1:]
    driven = (1 - keep) * values
    driven[0] += keep[0] * start
    return lapack.dtbtrs(bands, driven[:, None], uplo="L", diag="U")[0][:, 0]
