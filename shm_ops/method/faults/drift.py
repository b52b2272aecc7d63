"""A wandering zero level.

A level that has moved and stays put is no fault: it changes no feature, and a settling support
tilts a sensor in just that way. Only a level that keeps moving is.
"""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.rows import Bools, FeatureRows, Floats

_LAGS = (3, 12, 48)
HISTORY = 3 * _LAGS[-1]
"""Earlier windows whose offsets are needed to judge one."""
_MARGIN = 2.5
_SHARE_LIMITS = (0.1, 1.0)
"""Bounds on the jump between neighbouring windows that counts, as a share of their RMS."""


@dataclass(frozen=True)
class DriftLimits:
    low: float
    high: float
    """Offsets between these are never creep."""
    creep: tuple[float, ...]
    """Largest ordinary movement over each of the lags that the baseline was long enough for."""
    jump: float
    jump_share: float
    """A jump from one window to the next must exceed both: in signal units, and in RMS."""
    spacing: int
    """Windows further apart than this, in nanoseconds, are not neighbours."""


def learn(rows: FeatureRows) -> DriftLimits:
    """From at least two windows that are not flat."""
    offsets, rms = rows.metrics["offset"], np.exp(rows.metrics["log_rms"])
    pauses = np.diff(rows.times)
    spacing = int(1.5 * np.median(pauses))
    neighbours = pauses <= spacing
    jumps = np.abs(np.diff(offsets))[neighbours]
    typical = float(np.median(rms))
    low, high = np.quantile(offsets, [0.01, 0.99])
    room = max(high - low, 0.5 * typical)
    moves = [np.abs(offsets[lag:] - offsets[:-lag]) for lag in _LAGS if len(rows) >= 3 * lag]
    return DriftLimits(
        low=float(low - room),
        high=float(high + room),
        creep=tuple(max(_MARGIN * float(np.quantile(m, 0.95)), 0.01 * typical) for m in moves),
        jump=_MARGIN * _ordinary(jumps),
        jump_share=float(np.clip(_MARGIN * _ordinary(jumps / rms[1:][neighbours]), *_SHARE_LIMITS)),
        spacing=spacing,
    )


def is_restless(rows: FeatureRows) -> bool:
    """Whether the level usually moves by more than the vibration's RMS from window to window."""
    pauses = np.diff(rows.times)
    shares = np.abs(np.diff(rows.metrics["offset"])) / np.exp(rows.metrics["log_rms"][1:])
    contiguous = pauses <= 1.5 * np.median(pauses)
    return bool(np.median(shares[contiguous]) > _SHARE_LIMITS[1])


def drifting(
    limits: DriftLimits, earlier: Floats, last_time: int | None, rows: FeatureRows
) -> Bools:
    """Which windows drift, given the offsets of up to ``HISTORY`` earlier ones."""
    unknown = np.full(HISTORY - len(earlier), np.nan)
    offsets = np.concatenate([unknown, earlier, rows.metrics["offset"]])

    def back(lag: int) -> Floats:
        return offsets[HISTORY - lag : len(offsets) - lag]

    pauses = np.diff(rows.times, prepend=rows.times[0] if last_time is None else last_time)
    jump = np.abs(back(0) - back(1))
    least = np.maximum(limits.jump, limits.jump_share * np.exp(rows.metrics["log_rms"]))
    found = (jump > least) & (pauses <= limits.spacing)
    away = (back(0) < limits.low) | (back(0) > limits.high)
    for lag, limit in zip(_LAGS, limits.creep, strict=False):
        # A single step moves the level in one of three spans; creep moves it in most.
        moved = sum(np.abs(back(k * lag) - back((k + 1) * lag)) > limit for k in range(3))
        found |= away & (np.asarray(moved) >= 2)
    return found


def _ordinary(sizes: Floats) -> float:
    """The upper end of the ordinary sizes, even if a fault produced up to a quarter of them."""
    bulk, tail = np.quantile(sizes, [0.75, 0.99])
    return float(min(tail, 8 * bulk))
