"""What the modes say of single sensors: swapped cables, a new gain, and a new tone."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from shm_ops.method.medians import nan_median
from shm_ops.method.modes import filters
from shm_ops.method.modes.model import ModalModel, ModeRows
from shm_ops.method.modes.peaks import power_of
from shm_ops.method.modes.spectrum import Spectrum
from shm_ops.method.modes.tracking import real_shapes
from shm_ops.method.rows import Floats

MIN_BLOCKS = 5
MISFIT = 0.2
"""Shapes that have moved by less are within their scatter: one mode turned by 18 degrees."""
EXPLAINED = 0.75
"""A fault is named only if undoing it removes this share of the misfit."""
GAIN_CHANGE = 1.2
LINE_RATIO = 100.0
"""A tone that stands 20 dB over its surroundings is worth naming."""


def usual_shapes(model: ModalModel) -> Floats:
    """In the sensors' own units and of unit length, shaped (modes, sensors)."""
    shapes = np.array([mode.shape for mode in model.modes]).reshape(-1, len(model.scales))
    return unit(real_shapes(shapes, shapes, np.isfinite(model.scales)) * model.scales)


def recent_shapes(model: ModalModel, rows: ModeRows) -> Floats:
    """The same from some blocks: each mode's principal direction, which ignores their signs."""
    shapes = np.full((len(model.modes), len(model.scales)), np.nan)
    for shape, own in zip(shapes, (rows.shapes * model.scales).transpose(1, 0, 2), strict=True):
        own = own[np.isfinite(own).any(axis=1)]
        present = np.isfinite(own).mean(axis=0) > 0.5 if len(own) else []
        if len(own := own[np.isfinite(own[:, present]).all(axis=1)]) and np.any(present):
            shape[present] = np.linalg.svd(unit(own[:, present]), full_matrices=False)[2][0]
    return shapes


def swapped(model: ModalModel, rows: ModeRows) -> tuple[int, int] | None:
    """The two channels whose exchange brings the shapes back, if any does."""
    if np.isfinite(rows.frequencies_hz).any(axis=1).sum() < MIN_BLOCKS:
        return None
    now = recent_shapes(model, rows)
    present = np.flatnonzero(np.isfinite(now).any(axis=0))
    before, after = (
        _projectors(model, x[:, present], np.isfinite(now).any(axis=1))
        for x in (usual_shapes(model), now)
    )
    misfit = np.square(after - before).sum()
    if misfit < MISFIT:
        return None
    worst = np.argsort(-np.square(after - before).sum(axis=(0, 1)))[:6].tolist()
    trials = {}
    for first, second in combinations(sorted(worst), 2):
        order = np.arange(len(present))
        order[[first, second]] = second, first
        trials[int(present[first]), int(present[second])] = np.square(
            after[:, order][:, :, order] - before
        ).sum()
    best = min(trials, key=trials.__getitem__, default=None)
    return best if best and trials[best] < (1 - EXPLAINED) * misfit else None


def gain_changed(model: ModalModel, rows: ModeRows, channel: int) -> bool:
    """Whether a channel's part in most of the modes that it sees has changed by one factor."""
    before, now = np.abs(usual_shapes(model)), np.abs(recent_shapes(model, rows))
    rest = [np.sqrt(np.nansum(np.delete(x, channel, axis=1) ** 2, axis=1)) for x in (before, now)]
    seen = (before[:, channel] > 0.15) & (rest[0] > 0.15)
    with np.errstate(all="ignore"):
        ratios = (now[:, channel] / rest[1]) / (before[:, channel] / rest[0])
        return bool(abs(np.log(nan_median(ratios[seen]))) > np.log(GAIN_CHANGE))


def new_tone(model: ModalModel, spectrum: Spectrum) -> float | None:
    """The frequency of the sharpest line, unless the baseline had it."""
    power, size = power_of(spectrum.values), 16
    chunks = power[: len(power) // size * size].reshape(-1, size)[1:]
    if not len(chunks):
        return None
    ratios = (chunks / (np.median(chunks, axis=1, keepdims=True) + 1e-30)).ravel()
    hz = (np.arange(len(ratios)) + size) * spectrum.step_hz
    for known in [r.frequency_hz for r in model.rejected] + model.hz.tolist():
        ratios[np.abs(hz / known - 1) < 0.005] = 0
    return float(hz[ratios.argmax()]) if ratios.max() > LINE_RATIO else None


def unit(shapes: Floats) -> Floats:
    return shapes / (np.sqrt(np.nansum(shapes**2, axis=-1, keepdims=True)) + 1e-300)


def _projectors(model: ModalModel, shapes: Floats, known: ArrayLike) -> Floats:
    """phi phi^T, added over each run of close modes, since those mix at the slightest change."""
    shapes = unit(np.nan_to_num(shapes)) * np.asarray(known)[:, None]
    hz, dampings = np.array([(mode.frequency_hz, mode.damping) for mode in model.modes]).T
    apart = np.diff(np.log(hz), prepend=-np.inf) > filters.CLOSE_WIDTHS * dampings
    return np.add.reduceat(shapes[:, :, None] * shapes[:, None, :], np.flatnonzero(apart))
