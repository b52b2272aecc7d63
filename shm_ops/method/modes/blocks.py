"""Cut a group's samples into blocks: stretches of time on which all its channels are aligned.

A block starts at the first sample after the one before. It ends after its full length, or once
every channel has paused. So any split of a stream gives the same blocks, with no state but the
samples of the unfinished one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from shm_ops.method.quality import SIGNATURE_SAMPLES, signatures
from shm_ops.method.rows import Floats, Ints
from shm_ops.method.windows import PAUSE_PERIODS
from shm_ops.times import SECOND

Samples: TypeAlias = tuple[Ints, Floats]
"""One channel's times and values."""

PAUSE_SHARE = 0.05
"""A pause of this share of a block ends it, so that each duty-cycled record is one block."""
MIN_COVERAGE = 0.5
"""A channel with less than this share of the fullest channel's data counts as absent."""
REMEMBERED_BLOCKS, RESENT_TOLERANCE = 24, 1e-6


@dataclass(frozen=True)
class Block:
    time: int
    """The last instant of the block, or of the pause that ended it."""
    channels: tuple[NDArray[np.float32] | None, ...]
    """Evenly spaced at each channel's own rate, less their mean, zero in gaps; None if absent."""
    delays_s: tuple[float, ...]
    """How long after the block's start each channel's first value was taken."""
    rates_hz: tuple[float, ...]
    duration_s: float
    """How much data it holds, without gaps."""


def cut_blocks(
    channels: Sequence[Samples], rates_hz: Sequence[float], length: int, stop: int
) -> tuple[list[Block], int]:
    """The blocks that are finished by ``stop``, and the time at which the next one starts.

    ``length`` is in nanoseconds, and the channels hold every sample before ``stop``.

    >>> times = np.r_[0:60, 600:630] * SECOND
    >>> blocks, resume = cut_blocks([(times, np.sin(times))], [1.0], 400 * SECOND, 630 * SECOND)
    >>> [block.duration_s for block in blocks], resume // SECOND
    ([60.0], 600)
    """
    pause = int(max(PAUSE_SHARE * length, PAUSE_PERIODS * SECOND / min(rates_hz)))
    blocks: list[Block] = []
    starts, ends = _spells(channels, pause)
    for start, end in zip(starts, ends, strict=True):
        while start is not None:
            closes = min(start + length, end + pause + 1)
            if closes > stop:
                return blocks, start
            blocks.append(_block(channels, rates_hz, start, closes))
            start = _next_sample(channels, closes) if closes <= end else None
    return blocks, stop


def without_resent(block: Block, earlier: Floats) -> tuple[Block, Floats]:
    """Leave out channels that repeat themselves, within the block or since an earlier one.

    ``earlier`` holds the latest blocks' signatures, shaped (blocks, channels).
    """
    tops = np.zeros((3, len(block.channels), SIGNATURE_SAMPLES))
    for index, values in enumerate(block.channels):
        if values is not None and len(values) > 2 * SIGNATURE_SAMPLES:
            half = len(values) // 2
            tops[:, index] = [_around_top(x) for x in (values, values[:half], values[half:])]
    marks, first, second = signatures(tops.reshape(-1, SIGNATURE_SAMPLES)).reshape(3, -1)
    # Single precision has rounded them, and differently after each block's mean.
    ratios = np.vstack([earlier / marks, first / second])
    resent = np.array((np.abs(ratios - 1) < RESENT_TOLERANCE).any(axis=0))
    channels = tuple(None if again else x for x, again in zip(block.channels, resent, strict=True))
    return replace(block, channels=channels), np.vstack([earlier, marks])[-REMEMBERED_BLOCKS:]


def _around_top(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The samples that a signature is made from, so that all channels' can be made at once."""
    first = min(
        max(int(values.argmax()) - SIGNATURE_SAMPLES // 2, 0), len(values) - SIGNATURE_SAMPLES
    )
    return values[first : first + SIGNATURE_SAMPLES]


def _spells(channels: Sequence[Samples], pause: int) -> tuple[list[int | None], list[int]]:
    """First and last sample of each spell in which the channels never all pause."""
    runs: list[tuple[int, int]] = []
    for times, _ in channels:
        if len(times):
            breaks = _before_pauses(times, pause)
            runs += zip(
                times[np.r_[0, breaks + 1]].tolist(), times[np.r_[breaks, -1]].tolist(), strict=True
            )
    starts: list[int | None] = []
    ends: list[int] = []
    for first, last in sorted(runs):
        if ends and first - ends[-1] <= pause:
            ends[-1] = max(ends[-1], last)
        else:
            starts.append(first)
            ends.append(last)
    return starts, ends


def _before_pauses(times: Ints, pause: float) -> Ints:
    """Indices of the samples that a step longer than ``pause`` follows.

    No step is longer than the stride that holds it, so unbroken data needs only a look at strides.
    """
    stride = int(0.9 * pause * len(times) / max(times[-1] - times[0], 1))
    if stride > 1 and np.diff(times[::stride], append=times[-1]).max() <= pause:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.diff(times) > pause)


def _next_sample(channels: Sequence[Samples], after: int) -> int:
    later = (times[np.searchsorted(times, after) :] for times, _ in channels)
    return min(int(times[0]) for times in later if len(times))


def _block(channels: Sequence[Samples], rates_hz: Sequence[float], start: int, stop: int) -> Block:
    values, delays, durations = [], [], []
    for (times, samples), rate_hz in zip(channels, rates_hz, strict=True):
        first, last = np.searchsorted(times, [start, stop])
        even, delay, duration = _even(times[first:last] - start, samples[first:last], rate_hz)
        values.append(even)
        delays.append(delay)
        durations.append(duration)
    enough = MIN_COVERAGE * max(durations)
    kept = tuple(v if d >= enough else None for v, d in zip(values, durations, strict=True))
    return Block(stop - 1, kept, tuple(delays), tuple(rates_hz), max(durations))


def _even(
    times: Ints, samples: Floats, rate_hz: float
) -> tuple[NDArray[np.float32] | None, float, float]:
    """Values on an even grid from the block's start, the grid's delay, and seconds of data."""
    if len(times) < 2 or (samples[0] == samples[-1] and samples.min() == samples.max()):
        return None, 0.0, 0.0
    period = SECOND / rate_hz
    delay = float(times[0] - period * round(times[0] / period))
    even = np.zeros(round((times[-1] - delay) / period) + 2, dtype=np.float32)
    breaks = (_before_pauses(times, PAUSE_PERIODS * period) + 1).tolist()
    count = end = 0
    for low, high in pairwise([0, *breaks, len(times)]):
        run, values = times[low:high], samples[low:high]
        first, last = (round((int(time) - delay) / period) for time in (run[0], run[-1]))
        # Where the count is right, uneven times are the clock's jitter and not the sampling's.
        if abs(last - first + 1 - len(run)) > 1:
            values = np.interp(delay + period * np.arange(first, last + 1), run, values)
        end = first + len(values)
        np.subtract(values, values.mean(), out=even[first:end], casting="same_kind")
        count += len(values)
    return even[:end], delay / SECOND, count / rate_hz
