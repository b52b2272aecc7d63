"""Spatial filters: combinations of channels that pass one mode and suppress its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from shm_ops.method.modes.peaks import FLANK, Band, power_of
from shm_ops.method.modes.spectrum import Complexes
from shm_ops.method.modes.ssi import mac
from shm_ops.method.rows import Bools, Floats, Ints

CLOSE_WIDTHS = 3.0
"""Modes fewer half-widths apart than this merge into one peak if their shapes mix."""
CLOSE_GAP = 0.06
"""Three half-widths at 2% of damping. Wider peaks further apart keep their shapes, and separating
them anew follows the slope of the load's spectrum as much as their own."""
ALIKE_MAC = 0.8
"""Shapes this alike cannot be told apart: a filter that tried would amplify noise fivefold."""
SHAPE_ERROR = 0.02
"""The share of a shape's energy that is taken to be in error. It bounds every filter's gain."""
MIN_VISIBLE = 0.05
"""A mode is not tracked by channels that hold less than this share of its energy."""
UNSYNCHRONISED_CHANNELS = 3
"""Without common clocks, the power of this many channels is added: the best for each mode."""


@dataclass(frozen=True)
class Filter:
    modes: Ints
    """One mode, or close modes that are separated anew in each block."""
    weights: Complexes
    """Shape (coordinates, channels), already conjugated."""
    subspace: Complexes
    """Orthonormal rows that span those modes' shapes."""


def design(
    hz: Floats, widths: Floats, shapes: Complexes, present: Bools, synchronised: bool
) -> list[Filter]:
    """Minimum-variance filters for the channels that are present: w = C^-1 phi.

    C adds up the other modes' phi phi^H, each weighted by its ``nearness``.
    """
    visible = np.sum(np.abs(shapes[:, present]) ** 2, axis=1) >= MIN_VISIBLE
    shapes = shapes * present
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    gaps = np.abs(np.log(hz[:, None] / hz))
    distances = gaps / np.sqrt(np.outer(widths, widths))
    close = (distances < CLOSE_WIDTHS) & (gaps < CLOSE_GAP)
    filters = []
    for members in _sets(close, shapes, visible & synchronised, visible):
        weight = visible * nearness(distances[members].min(axis=0))
        weight[members] = 0
        own = shapes[members]
        if synchronised:
            others = (shapes.T * weight) @ shapes.conj() + SHAPE_ERROR * np.eye(len(present))
            steered = np.linalg.solve(others, own.T)
            weights = np.linalg.solve(own.conj() @ steered, steered.conj().T)
        else:
            merit = np.abs(own[0]) ** 2 / (weight @ np.abs(shapes) ** 2 + SHAPE_ERROR)
            best = np.argsort(-merit)[:UNSYNCHRONISED_CHANNELS]
            weights = np.eye(len(present))[best[merit[best] >= merit.max() / 2]]
        filters.append(Filter(members, weights.astype(np.complex64), linalg.orth(own.T).T))
    return filters


def nearness(half_widths: Floats) -> Floats:
    """How much a neighbour matters. Where channels are too few for all, the nearest go first."""
    return 1 / (1 + (half_widths / FLANK[1]) ** 2)


def is_combination(shape: Complexes, others: Sequence[Complexes]) -> bool:
    """Whether a shape lies too nearly in the span of others to be told from them."""
    return bool(others) and mac(linalg.orth(np.transpose(others)).T, shape).sum() > ALIKE_MAC


def _sets(close: Bools, shapes: Complexes, separable: Bools, visible: Bools) -> list[Ints]:
    """Runs of close modes in which no shape is nearly a combination of the others."""
    sets: list[list[int]] = []
    for mode in np.flatnonzero(visible).tolist():
        last = sets[-1] if sets else []
        joins = last and separable[mode] and close[mode, last[-1]]
        if joins and not is_combination(shapes[mode], [*shapes[last]]):
            last.append(mode)
        else:
            sets.append([mode])
    return [np.array(members) for members in sets]


def unmixing(coordinates: Complexes, band: Band) -> Complexes:
    """The matrix that separates close modes, however damage or a new sensor has mixed them.

    Its rows are the generalised eigenvectors of the coordinates' covariance and of the same
    covariance weighted by frequency (second-order blind identification).
    """
    span = max(int(2 * band.width * band.home_hz / band.step_hz), 1)
    total = np.cumsum(np.concatenate([np.zeros(span + 1), power_of(coordinates), np.zeros(span)]))
    weights = total[2 * span + 1 :] - total[: -2 * span - 1]
    side = np.tanh((np.arange(len(weights)) - weights.argmax()) / (1.5 * span))
    weighted = coordinates * weights
    covariance = weighted @ coordinates.conj().T
    covariance += 1e-3 * np.trace(covariance).real * np.eye(len(coordinates))
    _, vectors = linalg.eigh(
        (weighted * side) @ coordinates.conj().T, covariance, check_finite=False
    )
    return vectors.conj().T.astype(np.complex64)
