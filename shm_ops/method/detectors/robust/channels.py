"""Three bounded series made from the residuals. A change of mean or covariance moves their means.

``mean`` is the whitened residual. ``size`` and ``shape`` are the length and the direction of its
change from one window to the next, which slow wander leaves alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from shm_ops.method.detectors.robust.scatter import Scatter, lengths, shrinkage
from shm_ops.method.rows import Floats

_PERSISTENCE = 32
"""After this many outliers in a row they are no longer outliers, and the cap gives way."""
_MOST_LIFT = 100.0
_SHAPE_PRODUCTS = 35


@dataclass(frozen=True)
class Recent:
    residual: Floats
    lengths: Floats


def no_recent(residual: Floats) -> Recent:
    return Recent(residual.copy(), np.zeros(_PERSISTENCE - 1))


def split(
    level: Scatter, change: Scatter, recent: Recent, residuals: Floats
) -> tuple[Recent, dict[str, Floats]]:
    """Each channel, with shape (components, windows)."""
    white = residuals @ level.whitener
    length = lengths(white)
    history = np.concatenate([recent.lengths, length])
    least = ndimage.minimum_filter1d(history, _PERSISTENCE, origin=(_PERSISTENCE - 1) // 2)
    cap = np.clip(least[_PERSISTENCE - 1 :], level.cap, _MOST_LIFT * level.cap)
    channels = {"mean": white.T * shrinkage(length, cap)}

    moves = np.diff(residuals, axis=0, prepend=recent.residual[None]) @ change.whitener
    size = lengths(moves)
    channels["size"] = np.minimum(size, change.cap)[None] ** (2 / 3)
    if residuals.shape[1] > 1:
        direction = np.ascontiguousarray(moves.T) / np.maximum(size, 1e-12)
        first, second = _pairs(residuals.shape[1])
        channels["shape"] = direction[first] * direction[second]
    return Recent(residuals[-1].copy(), history[1 - _PERSISTENCE :].copy()), channels


def _pairs(width: int) -> tuple[list[int], list[int]]:
    """Squares but one, as they sum to 1, then products of ever more distant features."""
    pairs = [(i, i + apart) for apart in range(min(width, 8)) for i in range(width - apart)]
    first, second = zip(*pairs[1 : 1 + max(_SHAPE_PRODUCTS, width - 1)], strict=True)
    return list(first), list(second)
