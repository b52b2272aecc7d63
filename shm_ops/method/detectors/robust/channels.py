"""Bounded series made from the residuals. A change of mean or covariance moves their means.

``mean`` is the whitened residual, capped about its own running level. The others describe its
change from one window to the next, which slow wander leaves alone: ``size`` is that change's
length, ``spread`` its length along each axis, and ``shape`` how the axes move together.
"""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.robust.contrasts import exponential_mean
from shm_ops.method.detectors.robust.scatter import Scatter, lengths, shrinkage
from shm_ops.method.rows import Floats

_LEVEL_KEEP = 0.85
_LEVEL_CAP = 2.0
"""The running level follows a lasting shift up to this many times the cap on one window."""
_SCALE_KEEP = 0.95
_LONGEST_MOVE = 1.5
"""One move counts for at most this many times the running size of moves."""
_NOISY = 1.4
"""Windows count less towards the mean once moves are this many times their usual size."""
_SHAPE_PRODUCTS = 28


@dataclass(frozen=True)
class Recent:
    residual: Floats
    level: Floats
    scale: Floats


def split(
    level: Scatter, change: Scatter, recent: Recent, residuals: Floats
) -> tuple[Recent, dict[str, Floats]]:
    """Each channel, with shape (components, windows)."""
    white = residuals @ level.whitener
    wide = white.T * shrinkage(lengths(white), _LEVEL_CAP * level.cap)
    running = exponential_mean(wide, _LEVEL_KEEP, recent.level)
    before = np.concatenate([recent.level[:, None], running[:, :-1]], axis=1)
    away = white.T - before
    mean = before + away * shrinkage(lengths(away.T), level.cap)

    width = residuals.shape[1]
    moves = np.diff(residuals, axis=0, prepend=recent.residual[None]) @ change.whitener
    moves = np.ascontiguousarray(moves.T) / np.sqrt(width)
    size = lengths(moves.T)
    usual_cap = change.cap / np.sqrt(width)
    scale = exponential_mean(np.minimum(size, 2.5 * usual_cap)[None], _SCALE_KEEP, recent.scale)[0]
    scale_before = np.append(recent.scale, scale[:-1])
    shrunk = shrinkage(size, np.maximum(0.8 * usual_cap, _LONGEST_MOVE * scale_before))
    channels = {
        "mean": mean * shrinkage(scale_before, _NOISY),
        "size": np.log(size * shrunk + 0.5)[None],
    }
    if width > 1:
        channels["spread"] = np.log(np.abs(moves) * (shrunk * np.sqrt(width)) + 0.7)
        direction = moves / np.maximum(size, 1e-12)
        first, second = _pairs(width)
        channels["shape"] = direction[first] * direction[second]
    return Recent(residuals[-1].copy(), running[:, -1].copy(), scale[-1:].copy()), channels


def _pairs(width: int) -> tuple[list[int], list[int]]:
    """Every pair of up to eight features; of more, the nearest neighbours."""
    pairs = [(i, i + apart) for apart in range(1, min(width, 8)) for i in range(width - apart)]
    first, second = zip(*pairs[: max(_SHAPE_PRODUCTS, width - 1)], strict=True)
    return list(first), list(second)
