"""Running medians over three lengths of time, the same for any split of the stream.

Rows are first reduced to one median for each slot of ten minutes, so that the cost and the meaning
of a window do not depend on how many rows an hour brings.
"""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.medians import nan_median
from shm_ops.method.rows import Floats, Ints
from shm_ops.times import DAY

SLOTS_A_DAY = 144
WINDOWS = ((1 / 48, 3), (1 / 4, 5), (1.0, 7))
"""Each window's length in days, and the fewest slots that it reaches back."""
SHORT, MIDDLE, LONG = range(3)
MIN_COUNT = 3
"""A median of fewer values follows a single outlier."""
MOST_SWING = 1.5
"""Percent: half of what a night's frost does. A larger move of all modes is no daily swing."""
BASELINE_DAYS = 3
"""A baseline shorter than this many days is a laboratory's: a third of it then counts as a day."""


@dataclass(frozen=True)
class Recent:
    """The rows since the last slot closed, and the slots that a window may still reach."""

    pending: Floats
    times: Ints
    slots: Floats


@dataclass(frozen=True)
class Medians:
    rows: Ints
    """The row that closed each slot."""
    times: Ints
    steps: Ints
    """Time since the slot before."""
    bridged: Ints
    """That step two slots earlier: the shortest median now lies after it, the longest before."""
    slots: Floats
    values: Floats
    """Shape (windows, slots, columns); NaN where a window holds too few values."""
    counts: Floats
    erratic: Floats | float = 0.0
    """By how much the noise of a mode that is seldom seen exceeds any in the baseline."""


def day_length(baseline: int) -> int:
    return min(DAY, max(baseline // BASELINE_DAYS, SLOTS_A_DAY))


def start(columns: int) -> Recent:
    return Recent(np.empty((0, columns)), np.empty(0, np.int64), np.empty((0, columns)))


def advance(
    recent: Recent, day: int, times: Ints, values: Floats, modes: int, frost: int
) -> tuple[Recent, Medians]:
    """A slot closes at the first row of the next ten minutes, and includes that row.

    The first ``modes`` columns are the residuals of frequencies, and column ``frost`` flags that.
    """
    cells = times // (day // SLOTS_A_DAY)
    last = recent.times[-1:] // (day // SLOTS_A_DAY) if len(recent.times) else cells[:1] - 1
    rows = np.flatnonzero(np.diff(cells, prepend=last))
    joined, ends = np.concatenate([recent.pending, values]), rows + len(recent.pending) + 1
    new = _medians(joined, np.concatenate([[0], ends])[:-1], ends)[0]
    slot_times, slots = (
        np.concatenate([recent.times, times[rows]]),
        np.concatenate([recent.slots, new]),
    )
    stops = np.arange(len(recent.times), len(slots)) + 1
    found = np.empty((2, len(WINDOWS), *new.shape))
    for window, (days, fewest) in enumerate(WINDOWS):
        firsts = np.searchsorted(slot_times, times[rows] - int(days * day), side="right")
        firsts = np.maximum(np.minimum(firsts, stops - fewest), 0)
        found[:, window] = _medians(slots, firsts, stops)
        if modes and window == LONG:
            cold = np.flatnonzero(found[0, LONG, :, frost] > 0)
            found[0, LONG, cold, :modes] -= _out_of_step(
                slots[:, :modes], firsts[cold], stops[cold]
            )
    steps = np.diff(slot_times, prepend=slot_times[:1].repeat(3))[len(recent.times) :]
    kept = slice(-SLOTS_A_DAY - 1, None)
    pending = joined[ends[-1] if len(ends) else 0 :]
    after = Recent(pending.copy(), slot_times[kept].copy(), slots[kept].copy())
    medians = np.where(found[1] >= MIN_COUNT, found[0], np.nan)
    return after, Medians(rows, times[rows], steps[2:], steps[:-2], new, medians, found[1])


def shared_move(values: Floats, upper: bool = False) -> Floats:
    """The middle column's value, or of two middle ones the lower; zero with none."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    middle = np.maximum(count - 1 + upper, 0) // 2
    return np.nan_to_num(np.take_along_axis(ordered, middle, axis=-1)[..., 0])


def _out_of_step(slots: Floats, starts: Ints, stops: Ints) -> Floats:
    """How far each mode's median is off because frost moved all modes while it was missing."""
    present = np.isfinite(slots)
    shared = np.where(present.sum(axis=1) > 1, shared_move(slots, upper=True), np.nan)[:, None]
    swing = _medians(np.hstack([shared, np.where(present, shared, np.nan)]), starts, stops)[0]
    return np.clip(np.nan_to_num(swing[:, 1:] - swing[:, :1]), -MOST_SWING, MOST_SWING)


def _medians(values: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """The median and the count of each column in each range of rows."""
    medians, counts = np.empty((2, len(starts), values.shape[1]))
    longest = int((stops - starts).max(initial=1))
    padded = np.concatenate([values, np.full((1, values.shape[1]), np.nan)]).T
    batch = 2**21 // (longest * values.shape[1]) + 1
    for first in range(0, len(starts), batch):
        part = slice(first, first + batch)
        index = starts[part, None] + np.arange(longest)
        stack = padded[:, np.where(index < stops[part, None], index, -1)]
        medians[part], counts[part] = nan_median(stack, axis=2).T, np.isfinite(stack).sum(axis=2).T
    return medians, counts
