"""Say plainly what is wrong with a baseline."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from shm_ops.method.detectors.base import Finding
from shm_ops.method.detectors.robust.conditions import Condition
from shm_ops.method.detectors.robust.scatter import lengths, shrinkage
from shm_ops.method.detectors.robust.timing import Timing
from shm_ops.method.rows import FeatureRows, Floats, Ints
from shm_ops.times import YEAR, format_duration, format_time

_BLOCKS = 24
_NOTABLE_SHIFT = 1.0
_CHANCE = 1e-4


def judge(
    rows: FeatureRows,
    timing: Timing,
    conditions: Sequence[Condition],
    white: Floats,
    times: Ints,
    cap: float,
) -> tuple[Finding, ...]:
    """``white`` holds whitened held-out residuals at ``times``; outliers lie past ``cap``."""
    length = lengths(white)
    return (
        *_short(len(rows), white.shape[1]),
        *_outliers(length > 1.5 * cap, times),
        *_movement(white * shrinkage(length, cap)[:, None], times),
        *_coverage(rows, timing, conditions),
    )


def _short(windows: int, width: int) -> Iterator[Finding]:
    wanted = max(200, 20 * width)
    if windows < wanted:
        yield Finding(
            "short",
            f"the baseline is short: {windows} windows, where {wanted} or more are advisable; "
            "only large changes will be found until it is extended",
        )


def _outliers(outlier: np.ndarray, times: Ints) -> Iterator[Finding]:
    run = 8
    crowded = np.convolve(outlier, np.ones(run), "valid") >= run - 2
    if crowded.any():
        first = int(np.argmax(crowded))
        last = first + int(np.argmin(np.append(crowded[first:], False))) + run - 2
        yield Finding(
            "contaminated",
            f"the baseline holds a run of outlying windows from {format_time(times[first])} to "
            f"{format_time(times[last])}, which lowers sensitivity; exclude that period if it "
            "was not ordinary service",
        )
    elif outlier.mean() > 0.05:
        yield Finding(
            "contaminated",
            f"{outlier.mean():.0%} of the baseline's windows are far outliers; check the sensor, "
            "or choose a quieter period",
        )


def _movement(white: Floats, times: Ints) -> Iterator[Finding]:
    """Fit a line and a step to block means, along the direction in which they move most."""
    parts = np.array_split(np.arange(len(white)), min(_BLOCKS, len(white) // 3))
    means = np.array([white[part].mean(axis=0) for part in parts])
    means -= means.mean(axis=0)
    count, width = means.shape
    direction = np.linalg.svd(means, full_matrices=False)[2][0]
    path = means @ direction
    position = np.arange(count)
    shapes = np.array([position / (count - 1), *(position >= k for k in range(1, count))])
    shapes -= shapes.mean(axis=1, keepdims=True)
    shifts = shapes @ path / np.sum(shapes**2, axis=1)
    left = np.sum((path - shifts[:, None] * shapes) ** 2, axis=1)
    left[1:] *= 1.3  # a step had the freedom to choose its place
    best = int(np.argmin(left))
    noise = np.std(np.diff(white @ direction)) / np.sqrt(2)
    shift = abs(shifts[best]) / max(noise, 1e-9)
    explained = 1 - min(left[best] / max(path @ path, 1e-12), 1.0)
    chance = special.betainc((count - 2) / 2, 0.5, 1 - explained) * count * width
    if shift < _NOTABLE_SHIFT or chance > _CHANCE * _BLOCKS:
        return
    if best == 0:
        yield Finding(
            "drifting",
            f"the baseline drifts by {shift:.1f} standard deviations from start to end, so slow "
            "damage would be found late; add the covariate that explains it, such as "
            "temperature, or inspect the structure",
        )
    else:
        yield Finding(
            "contaminated",
            f"the baseline steps by {shift:.1f} standard deviations near "
            f"{format_time(times[parts[best][0]])}, and both states now count as healthy; find "
            "out what happened, and keep the baseline to one side of it",
        )


def _coverage(
    rows: FeatureRows, timing: Timing, conditions: Sequence[Condition]
) -> Iterator[Finding]:
    used = {condition.name for condition in conditions if not condition.is_metric}
    for name in sorted(set(rows.covariates) - used):
        yield Finding(
            "unused_covariate",
            f"covariate {name!r} is not used: it is constant, or missing for too much of the "
            "baseline",
        )
    if timing.duration < 0.9 * YEAR:
        yield Finding(
            "narrow_conditions",
            f"the baseline covers {format_duration(timing.duration)}, not every season; outdoors, "
            "extend it as the seasons pass",
        )
    for condition in conditions:
        if condition.is_celsius and not condition.knows_frost:
            yield Finding(
                "no_frost",
                f"{condition.name!r} shows little or no frost in the baseline, so windows in "
                "frost give no evidence until it is extended over a cold spell",
            )
