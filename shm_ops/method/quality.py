"""Measures of each window's signal, from which sensor faults are judged.

Only ``log_rms`` and ``offset`` carry the signal's unit, and those two are only ever compared with
the same sensor's baseline.
"""

import numpy as np

from shm_ops.method.lags import lagged_products, levinson
from shm_ops.method.rows import Floats, Ints

SIGNAL_METRICS = ("log_rms", "offset", "repeats", "clipped", "spike", "colour", "lopsided")
METRICS = (*SIGNAL_METRICS, "rate_ratio")

COLOUR_LAGS = 4
_SPIKE_NEIGHBOURS = np.arange(2, 13)
_MIN_LEVELS = 12
"""A window that spans fewer steps of its converter is quiet, not clipped."""


def centre(samples: Floats) -> tuple[Floats, Floats]:
    """Each window less its mean, and the means. A constant window comes out as exact zeros."""
    means = samples.mean(axis=1)
    centred = samples - means[:, None]
    for row in np.flatnonzero((samples[:, 0] == samples[:, -1]) & (centred[:, 0] != 0)):
        if (samples[row] == samples[row, 0]).all():
            centred[row], means[row] = 0.0, samples[row, 0]
    return centred, means


def measure(centred: Floats, means: Floats) -> dict[str, Floats]:
    """The ``SIGNAL_METRICS`` of each window. Those that a constant window lacks are NaN."""
    length = centred.shape[1]
    products = lagged_products(centred, COLOUR_LAGS)
    high, low = centred.max(axis=1), centred.min(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        metrics = {
            "log_rms": 0.5 * np.log(products[:, 0] / length),
            "offset": means,
            "repeats": _count(centred[:, 1:] == centred[:, :-1]) / (length - 1),
            "clipped": (_pile_up(centred, high, low) + _pile_up(centred, low, high)) / length,
            "spike": _spike(centred),
            "colour": -np.log(levinson(products)[1][:, -1]),
            "lopsided": (high + low) / (high - low),
        }
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in metrics.items()}


def _count(mask: np.ndarray) -> Ints:
    return np.add.reduce(mask.view(np.uint8), axis=1, dtype=np.uint32).astype(np.int64)


def _pile_up(centred: Floats, end: Floats, other_end: Floats) -> Ints:
    """Samples at one end of the window's range, where they are too many for rounding to explain."""
    at_end = _count(centred == end[:, None])
    piled = np.zeros(len(centred), dtype=np.int64)
    rows = np.flatnonzero(at_end >= 3)
    if len(rows):
        depth = np.abs(centred[rows] - end[rows, None])
        next_level = np.where(depth > 0, depth, np.inf).min(axis=1)
        resolved = next_level * _MIN_LEVELS <= np.abs(end - other_end)[rows]
        heaped = at_end[rows] > 2 * _count(depth == next_level[:, None])
        piled[rows] = np.where(resolved & heaped, at_end[rows], 0)
    return piled


def _spike(centred: Floats) -> Floats:
    """The sharpest kink, in standard deviations of the kinks around it.

    A vehicle or an impact leaves the structure ringing, so its sharpest kink has sharp neighbours
    on at least one side. An electrical spike has none.
    """
    kinks = np.diff(centred, n=2, axis=1)
    np.abs(kinks, out=kinks)
    rows, peak = np.arange(len(kinks))[:, None], kinks.argmax(axis=1)[:, None]
    scale = 1.25 * kinks.mean(axis=1)
    middle = len(_SPIKE_NEIGHBOURS) // 2
    for side in (peak - _SPIKE_NEIGHBOURS, peak + _SPIKE_NEIGHBOURS):
        around = np.sort(kinks[rows, side % kinks.shape[1]], axis=1)
        scale = np.maximum(scale, 1.48 * around[:, middle])
    return kinks[rows, peak][:, 0] / scale
