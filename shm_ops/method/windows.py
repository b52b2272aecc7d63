"""Cut a stream of samples into windows. Short gaps are filled, and no window spans a longer one.

Each decision looks at one candidate, the next ``length`` samples or those up to a pause, and at
nothing else. That is why any split of a stream gives the same windows with no state but the
unconsumed samples.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_ops.errors import InputError
from shm_ops.method.imputation import impute
from shm_ops.method.rows import Floats, Ints
from shm_ops.times import SECOND

PAUSE_PERIODS = 12.0
"""A step of more declared periods than this is a pause: it ends a run of samples at any rate."""
MAX_IMPUTED = 0.025
"""The share of a window that may be filled in and scored. It adds up to 5% to the features'
standard deviation, where the detector's unit of change in that is 12%."""
_LOSSY_GAPS = 4
"""A window that lacks too much is cut around fewer gaps than this. With more it is kept as lossy,
so that a link which leaves no whole window is still named."""
_FEWEST_PRESENT = 0.5
"""With a smaller share of a window's samples, or of single steps, the rate is another one."""
_RATE_ERROR = 0.02
"""Further than this from the declared rate, a sensor is faulty and its gaps are not counted."""
_GRID_SPREAD = 0.6
"""Times within a band of this many periods around a grid leave no doubt of each sample's place."""
_LONG_STEP = 1.25
"""A step of more of the window's own periods than this is either jitter or a gap."""
_NEIGHBOURS = 8
"""Samples averaged on each side of such a step: they cut the jitter to about a third."""
_MILLISECOND = SECOND // 1000
_BATCH_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Windows:
    times: Ints
    """Time of each window's last sample. One with gaps has that of its candidate's end."""
    samples: Floats
    """Shape (windows, length). A view of the input where that has no gap."""
    rate_hz: Floats
    """The rate at which each window's samples were taken."""
    consumed: int
    """Index of the first sample that the next call needs again."""
    lost: Floats | None = None
    """The share of samples missing from each window. Above ``MAX_IMPUTED`` it must not be used."""

    def __len__(self) -> int:
        return len(self.times)


class _Part(NamedTuple):
    """Consecutive windows, in the fields of ``Windows``."""

    times: Ints
    samples: Floats
    rate_hz: Floats
    lost: Floats


def cut_windows(times: Ints, values: Floats, *, rate_hz: float, length: int, stop: int) -> Windows:
    """Count off windows of ``length`` samples from the start of each run.

    ``times`` are strictly increasing nanoseconds, and hold every sample before ``stop``.

    >>> times = np.r_[0:4, 20:27] * SECOND
    >>> windows = cut_windows(times, times / SECOND, rate_hz=1, length=3, stop=27 * SECOND)
    >>> windows.samples.tolist(), windows.consumed
    ([[0.0, 1.0, 2.0], [20.0, 21.0, 22.0], [23.0, 24.0, 25.0]], 10)
    """
    if len(times) != len(values):
        raise InputError(f"{len(times)} times came with {len(values)} values")
    if length < 3 or not rate_hz > 0:
        raise InputError(f"cannot cut windows of {length} samples at {rate_hz} Hz")
    period, values = SECOND / rate_hz, np.asarray(values, dtype=np.float64)
    parts: list[_Part] = []
    first = position = 0  # The samples between these two make whole windows as they are.
    while True:
        position += length * _count_even(times[position:], period, length)
        candidate = times[position : position + length]
        count, end = _up_to_pause(candidate, period, length, stop)
        if end is None:
            break
        part, used = _decide(candidate[:count], values[position:], period, length, end)
        if part or used < length:
            parts += [_unbroken(times[first:position], values[first:position], period, length)]
            parts += [part] if part else []
            first = position + used
        position += used
    parts.append(_unbroken(times[first:position], values[first:position], period, length))
    parts = [part for part in parts if len(part.times)] or parts[-1:]
    ends, samples, rates, lost = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    return Windows(ends, samples, rates, position, lost)


def _count_even(times: Ints, period: float, length: int) -> int:
    """How many candidates in a row have no long step. Looks ahead in batches that double."""
    done, batch = 0, 1
    while count := min(batch, len(times) // length - done):
        steps = np.diff(times[done * length : (done + count) * length].reshape(count, length))
        longest = steps.max(axis=1)
        uneven = longest > np.minimum(_LONG_STEP * _paces(steps, longest), PAUSE_PERIODS * period)
        if uneven.any():
            return done + int(uneven.argmax())
        done, batch = done + count, min(2 * batch, _BATCH_SAMPLES // length + 1)
    return done


def _paces(steps: Ints, longest: Ints) -> Floats:
    """The mean step without the longest."""
    return np.asarray((steps.sum(axis=-1) - longest) / (steps.shape[-1] - 1))


def _up_to_pause(times: Ints, period: float, length: int, stop: int) -> tuple[int, int | None]:
    """How many samples the candidate has, and when that became known; None if it is not yet.

    A window dated any earlier could fall before the ``stop`` of a check that did not yet have it.
    """
    pause = int(PAUSE_PERIODS * period)
    if len(pauses := np.flatnonzero(np.diff(times) > pause)):
        # Runs too short to give a window are passed over together, for speed.
        enough = np.flatnonzero(np.diff(pauses, prepend=-1) >= _FEWEST_PRESENT * length)
        last = int(pauses[max(enough[0] - 1, 0) if len(enough) else -1])
        return last + 1, int(times[last]) + pause
    if len(times) == length:
        return length, int(times[-1])
    if len(times) and int(stop) - int(times[-1]) > pause:
        return len(times), int(times[-1]) + pause
    return len(times), None


def _decide(
    times: Ints, values: Floats, period: float, length: int, end: int
) -> tuple[_Part | None, int]:
    """The candidate's filled window, if it gives one, and how many samples are done with.

    No window and ``length`` samples mean that it is whole as it is.
    """
    if (grid := _grid(times, period, length)) is None:
        if len(times) < length:
            return None, len(times)
        return None, _after_gap(times, period) or length
    places, pace = grid
    used = int(np.searchsorted(places, length))
    missing = np.delete(np.arange(length), places[:used])
    gaps = np.flatnonzero(np.diff(places[: used + 1]) > 1)
    lost = len(missing) / length
    straight = np.interp(np.arange(length), places, values[: len(places)])
    if lost <= MAX_IMPUTED:
        window = impute(straight, missing, int(times[0]))
    else:
        window = straight if len(gaps) >= _LOSSY_GAPS else None
    if window is None:
        return None, int(gaps[0]) + 1
    if len(times) < length:
        used = len(times)  # A second window before the same pause would have the same time.
    return _Part(np.array([end]), window[None], np.array([SECOND / pace]), np.array([lost])), used


def _grid(times: Ints, period: float, length: int) -> tuple[Ints, float] | None:
    """Each sample's place among those taken, and their period, if some were certainly lost."""
    steps = np.diff(times)
    if len(times) < _FEWEST_PRESENT * length or steps.max() > PAUSE_PERIODS * period:
        return None
    periods = np.rint(steps / period).astype(np.int64)
    if periods.min() < 1 or periods.max() == 1 or np.mean(periods == 1) < _FEWEST_PRESENT:
        return None
    if not (steps % _MILLISECOND).any() and steps[periods > 1].min() <= period + _MILLISECOND:
        return None  # Rounding explains such a step.
    places = np.concatenate([[0], np.cumsum(periods)])
    offsets, elapsed = places - places.mean(), times - times[0]
    pace = float(offsets @ elapsed / (offsets @ offsets))
    on_grid = np.ptp(elapsed - pace * places) <= _GRID_SPREAD * pace
    if not on_grid or abs(pace / period - 1) > _RATE_ERROR or places[-1] < length - 1:
        return None
    return places, pace


def _after_gap(times: Ints, period: float) -> int:
    """Index of the sample that follows a gap in this candidate, or 0 if it has none.

    For jittery clocks and wrong rates: a gap is judged against the candidate's own mean step.
    """
    steps = np.diff(times)
    pace = float(_paces(steps, steps.max()))
    long = np.flatnonzero(steps > _LONG_STEP * pace) + 1
    # After a late sample the next ones are on time again. After a missing one they all stay late.
    lateness = times - times[0] - pace * np.arange(len(times))
    total = np.concatenate([[0.0], np.cumsum(lateness)])
    low, high = np.maximum(long - _NEIGHBOURS, 0), np.minimum(long + _NEIGHBOURS, len(times))
    shift = (total[high] - total[long]) / (high - long) - (total[long] - total[low]) / (long - low)
    gaps = long[shift > 0.5 * pace]
    if len(gaps) and not (steps % _MILLISECOND).any():
        usual = period if abs(pace / period - 1) < 0.1 else pace
        gaps = gaps[steps[gaps - 1] >= usual + _MILLISECOND]  # rounding explains anything less
    return int(gaps[::-1][steps[gaps[::-1] - 1].argmax()]) if len(gaps) else 0


def _unbroken(times: Ints, values: Floats, period: float, length: int) -> _Part:
    """Windows of samples as they came. Losses that could not be placed show as a lower rate."""
    grid = times.reshape(-1, length)
    rates = (length - 1) * float(SECOND) / (grid[:, -1] - grid[:, 0])
    shortfall, lost = 1 - rates * period / SECOND, np.zeros(len(grid))
    for row in np.flatnonzero(shortfall > 0.005):
        steps = np.diff(grid[row]) / period
        if np.median(steps) < 1.01 and steps.max() > 1.5:
            lost[row] = shortfall[row]
    return _Part(grid[:, -1].copy(), values.reshape(-1, length), rates, lost)
