"""A wandering zero level.

A level that has moved and stays put is no fault: it changes no feature, and a settling support
tilts a sensor in just that way. Only a level that keeps moving is. Strong vibration moves a
window's mean too, so every limit grows with the RMS.
"""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.rows import Bools, FeatureRows, Floats

_LAGS = (3, 12, 48)
HISTORY = 3 * _LAGS[-1]
"""Earlier windows whose levels are needed to judge one."""
_MARGIN = 2.5
_SHARE_LIMITS = (0.02, 1.0)
"""Bounds on the movement that counts, as a share of the RMS."""
_STEADY_SLOPE = 0.2
_SWAY = 0.6
"""The movement that slow shaking, such as an earthquake, can cause, as a share of its RMS."""


@dataclass(frozen=True)
class Allowance:
    """How far the level may seem to move: a floor in signal units, and a share of the RMS."""

    floor: float
    share: float


@dataclass(frozen=True)
class DriftLimits:
    low: float
    high: float
    """Offsets between these are never creep."""
    creep: tuple[float, ...]
    """Largest ordinary movement over each of the lags that the baseline was long enough for."""
    jump: Allowance
    wander: Allowance
    """For movement from one window to the next, and within a window."""
    loud_rms: float
    spacing: int
    """Windows further apart than this, in nanoseconds, are not neighbours."""


def levels(rows: FeatureRows) -> Floats:
    """Shape (windows, 2): offset and RMS."""
    return np.column_stack([rows.metrics["offset"], np.exp(rows.metrics["log_rms"])])


def learn(rows: FeatureRows) -> DriftLimits:
    """From at least two windows that are not flat."""
    offsets, rms = levels(rows).T
    jumps, strength, spacing = _jumps(rows)
    typical = float(np.median(rms))
    low, high = np.quantile(offsets, [0.01, 0.99])
    room = max(high - low, 0.5 * typical)
    moves = [np.abs(offsets[lag:] - offsets[:-lag]) for lag in _LAGS if len(rows) >= 3 * lag]
    return DriftLimits(
        low=float(low - room),
        high=float(high + room),
        creep=tuple(max(_MARGIN * _ordinary(m), 0.01 * typical) for m in moves),
        jump=_allowance(jumps, strength),
        wander=_allowance(rows.metrics["wander"] * rms, rms),
        loud_rms=float(np.quantile(rms, 0.9)),
        spacing=spacing,
    )


def is_restless(rows: FeatureRows) -> bool:
    """Whether the level moves all the time: by more than the RMS, or by less but steadily."""
    jumps, strength, _ = _jumps(rows)
    shares = jumps / strength
    steady = len(shares) > 8 and np.mean(shares[1:] * shares[:-1] > 0) > 0.9
    return bool(np.median(np.abs(shares)) > (_STEADY_SLOPE if steady else _SHARE_LIMITS[1]))


def drifting(
    limits: DriftLimits, earlier: Floats, last_time: int | None, rows: FeatureRows
) -> Bools:
    """Which windows drift, given the ``levels`` of up to ``HISTORY`` earlier ones."""
    unknown = np.full((HISTORY - len(earlier), 2), np.nan)
    offsets, rms = np.concatenate([unknown, earlier, levels(rows)]).T.copy()

    def move(newer: int, older: int) -> tuple[Floats, Floats]:
        """The change of offset between two earlier windows, and the larger RMS of the two."""
        new, old = (slice(HISTORY - lag, len(offsets) - lag) for lag in (newer, older))
        return offsets[new] - offsets[old], np.maximum(rms[new], rms[old])

    def exceeds(allowance: Allowance, change: Floats, strength: Floats) -> Bools:
        shaking = np.maximum(allowance.share * strength, _SWAY * (strength - limits.loud_rms))
        return np.abs(change) > np.maximum(allowance.floor, shaking)

    pauses = np.diff(rows.times, prepend=rows.times[0] if last_time is None else last_time)
    found = exceeds(limits.jump, *move(0, 1)) & (pauses <= limits.spacing)
    found |= exceeds(limits.wander, rows.metrics["wander"] * rms[HISTORY:], rms[HISTORY:])
    away = (offsets[HISTORY:] < limits.low) | (offsets[HISTORY:] > limits.high)
    for lag, limit in zip(_LAGS, limits.creep, strict=False):
        # A step moves the level in one of three spans; creep moves it the same way in most.
        direction = np.zeros(len(rows))
        for span in range(3):
            change, strength = move(span * lag, (span + 1) * lag)
            counts = np.abs(change) > limit * np.maximum(strength / limits.loud_rms, 1)
            direction += np.where(counts, np.sign(change), 0)
        found |= away & (np.abs(direction) >= 2)
    return found


def _jumps(rows: FeatureRows) -> tuple[Floats, Floats, int]:
    """Changes of offset between neighbours, the larger RMS of each pair, and their spacing."""
    offsets, rms = levels(rows).T
    pauses = np.diff(rows.times)
    spacing = int(1.5 * np.median(pauses))
    neighbours = pauses <= spacing
    jumps = np.diff(offsets)[neighbours]
    return jumps, np.maximum(rms[1:], rms[:-1])[neighbours], spacing


def _allowance(changes: Floats, rms: Floats) -> Allowance:
    """Quiet windows show the sensor's own unrest, and loud ones what vibration adds to it."""
    quiet, loud = rms <= np.quantile(rms, 0.33), rms >= np.median(rms)
    share = np.clip(_MARGIN * _ordinary(changes[loud] / rms[loud]), *_SHARE_LIMITS)
    return Allowance(_MARGIN * _ordinary(changes[quiet]), float(share))


def _ordinary(changes: Floats) -> float:
    """The upper end of the ordinary sizes, even if a fault produced up to a quarter of them."""
    bulk, tail = np.quantile(np.abs(changes), [0.75, 0.99])
    return float(min(tail, 8 * bulk))
