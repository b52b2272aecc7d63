"""Rebuilds times that were rounded so coarsely that they repeat, or would look like gaps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from shm_ops.errors import InputError
from shm_ops.readers.model import Block, Context, Ints
from shm_ops.readers.rate import GAP, estimate_rate, rounded_period, tick
from shm_ops.readers.timeline.duplicates import fingerprints
from shm_ops.times import MINUTE, SECOND, format_duration


class Rebuilder:
    """Serves one set of channels in one file."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._found: tuple[float, int] | None = None

    def rebuild(self, block: Block, neighbours: int) -> Block:
        """``neighbours`` counts the rows that had the time of the one before in the file."""
        steps = np.diff(block.times)
        found = self._period_and_tick(block, steps, neighbours)
        if found is None:
            return block
        if self._found is None:
            self._context.note(
                f"Times are rounded to {format_duration(found[1])}, too coarse for the samples, "
                f"so they were rebuilt at {SECOND / found[0]:g} Hz. --rate sets that rate."
            )
        period, size = self._found = found
        breaks = np.flatnonzero(steps >= (1.5 if period < size else 2.5) * size) + 1
        edges = [0, *breaks, len(block.times)]
        runs = [_rebuild_run(block.times[a:b], period, size) for a, b in pairwise(edges)]
        times = np.concatenate(runs)
        if (np.diff(times) <= 0).any():
            raise InputError(
                "the times repeat unevenly and cannot be rebuilt: check --rate, "
                "or give --time-column none and --rate"
            )
        return replace(block, times=times)

    def _period_and_tick(
        self, block: Block, steps: Ints, neighbours: int
    ) -> tuple[float, int] | None:
        repeats = int((steps == 0).sum())
        if repeats and self._found and self._found[0] < self._found[1]:
            return self._found
        if repeats and (neighbours < repeats / 2 or _are_copies(block, steps)):
            return None
        given = self._context.options.rate_hz
        period = rounded_period(block.times)
        crowded = repeats >= max(10, 0.6 * len(steps))
        if period is None and not crowded:
            return None
        size = tick(steps) if steps.any() else None
        if given and crowded:
            return SECOND / given, size or round(len(block.times) * SECOND / given)
        if period is None or size is None or (size > 1.01 * MINUTE and crowded):
            raise InputError(
                f"many rows share each time (from line {block.lines[np.argmax(steps == 0)]}), "
                "and the rate cannot be told from that: give --rate"
            )
        if not repeats and 2 * size <= 0.95 * GAP * period:
            return None
        rate = estimate_rate(block.times) or SECOND / period
        return SECOND / (given if given and abs(given / rate - 1) < 0.05 else rate), size


def _are_copies(block: Block, steps: Ints) -> bool:
    """Whether the rows that share a time are the same row written two or three times."""
    prints = fingerprints(block)
    shared = steps == 0
    copies = (prints[1:] == prints[:-1])[shared].mean() > 0.9
    return bool(copies and shared.mean() < 0.7)


def _rebuild_run(stamps: Ints, period: float, size: int) -> Ints:
    """An even grid that stays within each row's tick; failing that, each tick shared out."""
    index = np.arange(len(stamps))
    elapsed = stamps - stamps[0]
    slopes = [period]
    if elapsed[-1] > 20 * size:
        slopes.append(float(np.polyfit(index, elapsed, 1)[0]))
    for slope in slopes:
        lead = elapsed - index * slope
        if np.ptp(lead) < size * (1 if period < size else 1.1):
            return stamps[0] + np.rint(lead.max() + index * slope).astype(np.int64)
    return _share_ticks(stamps, period, size)


def _share_ticks(stamps: Ints, period: float, size: int) -> Ints:
    """A tick that lacks rows keeps the usual spacing, so that the loss shows as a gap."""
    starts = np.flatnonzero(np.r_[True, np.diff(stamps) > 0])
    counts = np.diff(np.r_[starts, len(stamps)])
    room = np.minimum(np.r_[np.diff(stamps[starts]), size], 1.5 * size)
    short = counts + 1 < 0.98 * room / period
    spacing = np.where(short, period, room / counts)
    offset = np.zeros(len(starts))
    if len(starts) > 1 and short[0] and not short[1]:
        offset[0] = room[0] - counts[0] * period
    place = np.arange(len(stamps)) - np.repeat(starts, counts)
    within = np.repeat(offset, counts) + place * np.repeat(spacing, counts)
    return stamps + np.rint(within).astype(np.int64)
