"""The baseline's pace, and the seasons that it covered."""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.rows import Floats, Ints
from shm_ops.times import YEAR

_UNSEEN_RATE = 16.0
_MOST_UNSEEN = 24.0


@dataclass(frozen=True)
class Timing:
    windows: int
    pace: float
    """Mean nanoseconds from one window to the next, over the duty cycle."""
    pause: float
    """The longest wait between windows that is routine."""
    seasons: Floats
    """Times of year that the baseline saw, in nanoseconds, rising."""

    @property
    def duration(self) -> float:
        return self.windows * self.pace

    @property
    def outage(self) -> float:
        """A wait after which the structure may have wandered unseen."""
        return max(3 * self.pause, 24 * self.pace)


def measure(times: Ints) -> Timing:
    """The few longest waits are outages, or lie between the periods of an extended baseline."""
    waits = np.diff(times).astype(float)
    pause = float(np.sort(waits)[-5 - len(waits) // 20_000])
    marks = times[np.linspace(0, len(times) - 1, min(len(times), 128)).astype(int)]
    seasons = np.sort(marks % YEAR).astype(float)
    return Timing(len(times), float(np.minimum(waits, pause).mean()), pause, seasons)


def unseen(timing: Timing, times: Ints) -> Floats:
    """How many times its wander in the baseline a level may have strayed, as a variance.

    It grows as a random walk's does, with the distance from the seasons on record.
    """
    return np.minimum(_UNSEEN_RATE * off_season(timing, times) / timing.duration, _MOST_UNSEEN)


def off_season(timing: Timing, times: Ints) -> Floats:
    """Nanoseconds to the nearest time of year on record."""
    seasons = np.concatenate(
        [timing.seasons[-1:] - YEAR, timing.seasons, timing.seasons[:1] + YEAR]
    )
    phase = (times % YEAR).astype(float)
    after = np.clip(np.searchsorted(seasons, phase), 1, len(seasons) - 1)
    return np.minimum(seasons[after] - phase, phase - seasons[after - 1])


def elapsed(times: Ints, before: int) -> Floats:
    return np.abs(np.diff(times, prepend=before).astype(float))
