"""A bank of running means, each asking whether a change began about so many windows ago.

A *level* is a recent mean, to be set against the baseline. A *step* is a recent mean less an
earlier one, in which slow wander cancels. Short ones are plain means over the last windows; long
ones are exponential, so that state stays small at any length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shm_ops.method.rows import Bools, Floats

_BOXES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 23, 32, 45, 64, 90, 128)
_BOX_STEPS = (4, 8, 11, 16, 23, 32, 45, 64, 90)
_SPANS = tuple(2**power for power in range(8, 20))
_SLOWER = 4
"""An exponential step is one mean less another with this many times its span."""


@dataclass(frozen=True)
class Bank:
    """Lengths in windows. Contrasts come in this order, and each kind in rising length."""

    box_levels: tuple[int, ...] = ()
    long_levels: tuple[int, ...] = ()
    box_steps: tuple[int, ...] = ()
    long_steps: tuple[int, ...] = ()
    shortest: int = 3
    """Fewer windows than this are an event, not a state; such contrasts only help to calibrate."""

    @property
    def spans(self) -> list[int]:
        return sorted(
            {*self.long_levels, *self.long_steps, *(_SLOWER * n for n in self.long_steps)}
        )

    @property
    def lengths(self) -> Floats:
        return np.array([*self.box_levels, *self.long_levels, *self.box_steps, *self.long_steps])

    @property
    def is_step(self) -> Bools:
        return np.arange(len(self.lengths)) >= len(self.box_levels) + len(self.long_levels)

    @property
    def white_variance(self) -> Floats:
        """Each contrast's variance on independent windows of unit variance."""
        kinds = [self.box_levels, self.long_levels, self.box_steps, self.long_steps]
        long_step = 1 + 1 / _SLOWER - 4 / (1 + _SLOWER)
        return np.repeat([1, 1, 2, long_step], [len(kind) for kind in kinds]) / self.lengths

    @property
    def onsets(self) -> Floats:
        """How many possible onsets each contrast stands for."""
        levels = np.diff([0, *self.box_levels, *self.long_levels])
        return np.concatenate([levels, np.diff([0, *self.box_steps, *self.long_steps])])

    def response(self, after: Floats) -> Floats:
        """Shape (contrasts, len(after)): each contrast, so many windows after a unit shift."""

        def risen(span: int) -> Floats:
            return 1 - _keep(span) ** after

        return np.array(
            [
                *(np.minimum(after / n, 1) for n in self.box_levels),
                *map(risen, self.long_levels),
                *(np.maximum(1 - np.abs(after / n - 1), 0) for n in self.box_steps),
                *(risen(n) - risen(_SLOWER * n) for n in self.long_steps),
            ]
        )


@dataclass(frozen=True)
class Sums:
    last: Floats
    """Shape (components, windows): as many of the latest windows as the boxes reach."""
    means: Floats
    """Shape (spans, components)."""


def bank_for(channel: str, windows: int) -> Bank:
    """Every length that a baseline of so many windows can vouch for."""
    if channel != "mean":
        always = (16, 64) if channel == "shape" else (8, 32)
        further = _SPANS[::2] if channel == "shape" else (64, 128, *_SPANS[::2])
        spans = (*always, *(n for n in further if n <= windows / 3))
        return Bank(long_levels=spans, shortest=always[1])
    return Bank(
        tuple(n for n in _BOXES if n <= windows / 4),
        tuple(n for n in _SPANS if n <= windows / 4),
        tuple(n for n in _BOX_STEPS if n <= windows / 6),
        tuple(n for n in _SPANS if n <= windows / 8),
    )


def at_rest(bank: Bank, components: int) -> Sums:
    reach = max(1, *bank.box_levels, *(2 * n for n in bank.box_steps), 0)
    return Sums(np.zeros((components, reach)), np.zeros((len(bank.spans), components)))


def advance(bank: Bank, sums: Sums, series: Floats) -> tuple[Sums, Iterator[Floats]]:
    """Each contrast in turn of a series of shape (components, windows), in that same shape."""
    count, kept = series.shape[1], sums.last.shape[1]
    joined = np.concatenate([sums.last, series], axis=1)
    total = np.cumsum(joined, axis=1) if bank.box_levels else joined
    means = {
        span: exponential_mean(series, _keep(span), start)
        for span, start in zip(bank.spans, sums.means, strict=True)
    }

    def back(windows: int) -> Floats:
        return total[:, kept - windows : kept - windows + count]

    def each() -> Iterator[Floats]:
        yield from ((back(0) - back(n)) * (1 / n) for n in bank.box_levels)
        yield from (means[n] for n in bank.long_levels)
        yield from ((back(0) - back(n) - back(n) + back(2 * n)) * (1 / n) for n in bank.box_steps)
        yield from (means[n] - means[_SLOWER * n] for n in bank.long_steps)

    ends = np.array([mean[:, -1] for mean in means.values()]).reshape(sums.means.shape)
    return Sums(joined[:, -kept:].copy(), ends), each()


def exponential_mean(series: Floats, keep: float, start: Floats) -> Floats:
    """``y[i] = keep * y[i - 1] + (1 - keep) * series[i]`` along each row, as a cumulative sum.

    The weights grow as ``keep ** -i``, so give it a few thousand windows at most.
    """
    decay = _decay(keep, series.shape[1])
    means = np.cumsum(series * ((1 - keep) / decay), axis=1)
    means += start[:, None]
    means *= decay
    return means


@lru_cache(maxsize=64)
def _decay(keep: float, count: int) -> Floats:
    return keep ** np.arange(1.0, count + 1)


def _keep(span: int) -> float:
    """The decay under which a mean is as steady as a plain one of ``span`` windows."""
    return (span - 1) / (span + 1)
