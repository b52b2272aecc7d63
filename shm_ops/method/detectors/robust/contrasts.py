"""A bank of running means, each asking whether a change began about so many windows ago.

A *level* is a recent mean, to be set against the baseline. A *step* is a recent mean less a
longer one, in which slow wander cancels. Short levels are plain means of the last few windows;
the rest are exponential, so that state stays small at any length.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from shm_ops.method.rows import Bools, Floats

_BOXES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
_REFERENCE = 4
"""A step's longer mean is this many times its shorter one."""


@dataclass(frozen=True)
class Bank:
    """Lengths in windows, each kind in rising order."""

    boxes: tuple[int, ...]
    levels: tuple[int, ...]
    steps: tuple[int, ...]

    @property
    def spans(self) -> list[int]:
        return sorted({*self.levels, *self.steps, *(_REFERENCE * span for span in self.steps)})

    @property
    def lengths(self) -> Floats:
        return np.array([*self.boxes, *self.levels, *self.steps], dtype=float)

    @property
    def is_step(self) -> Bools:
        return np.arange(len(self.lengths)) >= len(self.boxes) + len(self.levels)

    @property
    def white_variance(self) -> Floats:
        """Each contrast's variance on independent windows of unit variance."""
        step = 1 + 1 / _REFERENCE - 4 / (1 + _REFERENCE)
        return np.where(self.is_step, step, 1.0) / self.lengths

    @property
    def onsets(self) -> Floats:
        """How many possible onsets each contrast stands for."""
        levels = np.diff([0, *self.boxes, *self.levels])
        return np.concatenate([levels, np.diff([0, *self.steps])]).astype(float)

    def response(self, after: Floats) -> Floats:
        """Shape (contrasts, len(after)): each contrast, so many windows after a unit shift."""

        def risen(span: int) -> Floats:
            return 1 - ((span - 1) / (span + 1)) ** after

        boxes = [np.minimum(after / box, 1) for box in self.boxes]
        steps = [risen(span) - risen(_REFERENCE * span) for span in self.steps]
        return np.array([*boxes, *map(risen, self.levels), *steps])


@dataclass(frozen=True)
class Sums:
    last: Floats
    """Shape (components, longest box): the latest windows."""
    means: Floats
    """Shape (spans, components)."""


def bank_for(channel: str, windows: int) -> Bank:
    """Every length that a baseline of so many windows can vouch for."""
    octaves = [2**power for power in range(2, 20)]
    if channel != "mean":
        levels = [span for span in octaves[3::2] if span <= windows / 4]
        return Bank((), tuple(levels or [16]), ())
    return Bank(
        tuple(box for box in _BOXES if box <= windows / 4),
        tuple(span for span in octaves if _BOXES[-1] < span <= windows / 4),
        tuple(span for span in octaves if span <= windows / 8),
    )


def at_rest(bank: Bank, components: int) -> Sums:
    longest = max(bank.boxes, default=1)
    return Sums(np.zeros((components, longest)), np.zeros((len(bank.spans), components)))


def advance(bank: Bank, sums: Sums, series: Floats, step_sign: int = -1) -> tuple[Sums, Floats]:
    """Every contrast of a series (components, windows): shape (contrasts, components, windows).

    With ``step_sign`` 1 a step adds its two means, which bounds the effect of an error in either.
    """
    count, kept = series.shape[1], sums.last.shape[1]
    out = np.empty((len(bank.lengths), *series.shape))
    joined = np.concatenate([sums.last, series], axis=1)
    if bank.boxes:
        total = np.cumsum(joined, axis=1)
        for row, box in zip(out, bank.boxes, strict=False):
            np.subtract(total[:, kept:], total[:, kept - box : kept - box + count], out=row)
            row /= box
    means = {
        span: exponential_mean(series, (span - 1) / (span + 1), start)
        for span, start in zip(bank.spans, sums.means, strict=True)
    }
    for row, span in zip(out[len(bank.boxes) :], bank.levels, strict=False):
        row[:] = means[span]
    for row, span in zip(out[len(bank.boxes) + len(bank.levels) :], bank.steps, strict=True):
        (np.add if step_sign > 0 else np.subtract)(means[span], means[_REFERENCE * span], out=row)
    ends = np.array([mean[:, -1] for mean in means.values()]).reshape(sums.means.shape)
    return Sums(joined[:, -kept:].copy(), ends), out


def exponential_mean(series: Floats, keep: float, start: Floats) -> Floats:
    return signal.lfilter([1 - keep], [1, -keep], series, axis=1, zi=keep * start[:, None])[0]
