"""Turn suspect windows into a standing fault that neither flickers nor pages for one odd window.

A fault is declared when the last ``SUSPECTS`` suspect windows fall close together. It clears after
a clean run twice as long as they spanned, so an intermittent fault has to stay away for longer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_ops.method.rows import Bools, Ints
from shm_ops.status import Fault

SUSPECTS = 8
WIDEST_SPAN = 64
_LONG_AGO = -(2**40)


@dataclass(frozen=True)
class Standing:
    fault: int = 0
    clears_in: int = 0
    """Further clean windows through which the fault stands."""
    ages: tuple[int, ...] = ()
    kinds: tuple[int, ...] = ()
    """The latest suspect windows, oldest first: how many windows ago, and their fault codes."""


def advance(standing: Standing, symptoms: Ints, span: int) -> tuple[Standing, Ints]:
    """The verdict at each window. ``span`` is how many windows the suspects must fall within."""
    count, new = len(symptoms), np.flatnonzero(symptoms)
    padding = SUSPECTS - len(standing.ages)
    places = np.array([_LONG_AGO] * padding + [-age for age in standing.ages], dtype=np.int64)
    places = np.concatenate([places, new])
    kinds = np.concatenate([np.array([0] * padding + [*standing.kinds], np.int64), symptoms[new]])
    spans = new - places[1 : len(new) + 1] + 1
    declares = spans <= span
    at, recent = new[declares], sliding_window_view(kinds, SUSPECTS)[1:][declares]

    # Entry 0 stands for the fault carried in; each declaration sets the last window it holds for.
    ends = np.concatenate([[standing.clears_in - 1], at + 2 * spans[declares] - 1])
    votes = (recent[:, :, None] == np.arange(len(Fault))).sum(axis=1)
    names = np.concatenate([[standing.fault], votes.argmax(axis=1)])
    renames = (at > ends[:-1]) | (votes.max(axis=1) == SUSPECTS)
    names = names[latest(np.concatenate([[True], renames]))]

    windows = np.arange(count)
    current = np.searchsorted(at, windows, side="right")
    faults = np.where(windows <= ends[current], names[current], 0)
    clears_in = max(int(ends[-1]) - count + 1, 0)
    kept = np.flatnonzero(places >= count - WIDEST_SPAN)[-SUSPECTS:]
    ages = tuple((count - places[kept]).tolist())
    fault = int(names[-1]) if clears_in else 0
    return Standing(fault, clears_in, ages, tuple(kinds[kept].tolist())), faults


def wary(standing: Standing, symptoms: Ints, span: int) -> Bools:
    """Windows that closely follow two suspects, and so may hold the same fault more faintly.

    They are as close as suspects that make a fault, so wariness cannot last without one.
    """
    earlier = [_LONG_AGO, _LONG_AGO, *(-age for age in standing.ages)]
    places = np.concatenate([earlier, np.flatnonzero(symptoms)])
    windows = np.arange(len(symptoms))
    last_but_one = places[np.searchsorted(places, windows, side="right") - 2]
    return windows - last_but_one < span // (SUSPECTS // 2)


def latest(marks: Bools) -> Ints:
    """For each position, the index of the latest mark at or before it, or -1."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), -1))
