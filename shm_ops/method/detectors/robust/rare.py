"""Modes that are seldom seen, judged by their last values however long ago those came.

Such a mode is often another peak, and how often changes with the season.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_ops.method.detectors.robust.medians import LONG, MIN_COUNT, WINDOWS, Medians
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.medians import nan_median
from shm_ops.method.rows import Floats

STEPS, BEYOND_SD = 24, 4
"""Of this many steps between Gaussian values, four rise by over their sd. That gives the sd to
within a third, and the ends of three episodes do not move it."""


def most_noise(model: Model, medians: Medians) -> Floats:
    """The highest of a baseline, which its wander already holds."""
    return _noise(model, _unseen(model), medians).max(axis=0)


def follow(model: Model, state: State, medians: Medians) -> tuple[State, Medians]:
    before = _unseen(model)
    before[-len(state.last_values) :] = state.last_values
    usual = np.maximum(model.most_noise, model.null.noise)
    erratic = np.maximum(_noise(model, before, medians) - usual, 0)
    values = np.vstack([before, medians.slots[:, : len(model.columns)]])
    order = np.argsort(np.isfinite(values), axis=0, kind="stable")[-len(before) :]
    state = replace(state, last_values=np.take_along_axis(values, order, axis=0))
    return state, replace(medians, erratic=erratic)


def last_level(state: State) -> Floats:
    """The median of as many values as the longest median takes at least."""
    values = state.last_values[-WINDOWS[LONG][1] :]
    return np.where(np.isfinite(values).sum(axis=0) >= MIN_COUNT, nan_median(values), np.nan)


def _unseen(model: Model) -> Floats:
    return np.full((STEPS + 1, len(model.columns)), np.nan)


def _noise(model: Model, before: Floats, medians: Medians) -> Floats:
    """Each one's variance at each slot, from steps up alone, so that no fall can raise it."""
    noise = np.zeros((len(medians.times), len(model.columns)))
    for column in np.flatnonzero(~model.dependable):
        seen = np.isfinite(medians.slots[:, column])
        steps = np.diff(np.append(before[:, column], medians.slots[seen, column]))
        ordered = np.sort(sliding_window_view(np.fmax(steps, 0), STEPS))
        noise[:, column] = ordered[np.cumsum(seen), -BEYOND_SD] ** 2 / 2
    return noise
