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
_SHARE_LIMITS = (0.1, 1.0)
"""Bounds on the jump between neighbouring windows that counts, as a share of their RMS."""
_SWAY = 0.6
"""The jump that unusual, slow shaking such as an earthquake can cause, as a share of its RMS."""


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
    loud_rms: float
    spacing: int
    """Windows further apart than this, in nanoseconds, are not neighbours."""


def levels(rows: FeatureRows) -> Floats:
    """Shape (windows, 2): offset and RMS."""
    return np.column_stack([rows.metrics["offset"], np.exp(rows.metrics["log_rms"])])


def learn(rows: FeatureRows) -> DriftLimits:
    """From at least two windows that are not flat."""
    offsets, rms = levels(rows).T
    jumps, shares, spacing = _jumps(rows)
    typical = float(np.median(rms))
    low, high = np.quantile(offsets, [0.01, 0.99])
    room = max(high - low, 0.5 * typical)
    moves = [np.abs(offsets[lag:] - offsets[:-lag]) for lag in _LAGS if len(rows) >= 3 * lag]
    return DriftLimits(
        low=float(low - room),
        high=float(high + room),
        creep=tuple(max(_MARGIN * float(np.quantile(m, 0.95)), 0.01 * typical) for m in moves),
        jump=_MARGIN * _ordinary(jumps),
        jump_share=float(np.clip(_MARGIN * _ordinary(shares), *_SHARE_LIMITS)),
        loud_rms=float(np.quantile(rms, 0.9)),
        spacing=spacing,
    )


def is_restless(rows: FeatureRows) -> bool:
    """Whether the level moves all the time: by more than the RMS, or by less but all one way."""
    shares = _jumps(rows)[1]
    one_way = abs(np.sign(shares).mean()) > 0.9
    return bool(np.median(np.abs(shares)) > _SHARE_LIMITS[0 if one_way else 1])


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

    jump, strength = move(0, 1)
    least = np.maximum(limits.jump_share * strength, _SWAY * (strength - limits.loud_rms))
    pauses = np.diff(rows.times, prepend=rows.times[0] if last_time is None else last_time)
    found = (np.abs(jump) > np.maximum(limits.jump, least)) & (pauses <= limits.spacing)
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
    """Changes of offset between neighbours, the same as shares of RMS, and neighbours' spacing."""
    offsets, rms = levels(rows).T
    pauses = np.diff(rows.times)
    spacing = int(1.5 * np.median(pauses))
    neighbours = pauses <= spacing
    jumps = np.diff(offsets)[neighbours]
    return jumps, jumps / np.maximum(rms[1:], rms[:-1])[neighbours], spacing


def _ordinary(changes: Floats) -> float:
    """The upper end of the ordinary sizes, even if a fault produced up to a quarter of them."""
    bulk, tail = np.quantile(np.abs(changes), [0.75, 0.99])
    return float(min(tail, 8 * bulk))
