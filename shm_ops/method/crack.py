"""Where one crack would have to lie, to change the modes as they have changed.

A crack takes stiffness from a single bending motion. In the modes' own coordinates the stiffness
diag(w^2) therefore becomes diag(w^2) - (a w)(a w)^T, where mode k falls by a[k]^2 / 2. The falls
give the size of each a[k], and the way in which the shapes have mixed gives its sign. Added up
with these weights, the shapes reinforce each other at the crack and cancel elsewhere.
"""

from itertools import product

import numpy as np
from scipy.special import softmax

from shm_ops.method.modes.sensors import unit
from shm_ops.method.rows import Floats

_MOST_MODES = 9
"""Those that moved most have every sign tried. On simulated bridges, more add nothing."""
_SHAPE_ERROR = 0.05
"""Radians: how far a day's tracked shape lies from the identified one, where modes are close."""


def nearness(hz: Floats, percent: Floats, before: Floats, now: Floats) -> Floats:
    """Each sensor's share of those added shapes, squared. All are zero if no mode moved.

    The moves are all falls, or all rises, as a new support gives. Shapes are (modes, sensors).
    The healthy ones are known better, but only the present ones hold a deep crack's kink. So the
    change is worked through from each end.
    """
    before, now, moved_hz = unit(before), unit(now), hz * (1 + percent / 100)
    return (_one_way(hz, percent, before, now) + _one_way(moved_hz, -percent, now, before)) / 2


def _one_way(hz: Floats, percent: Floats, start: Floats, end: Floats) -> Floats:
    moved = np.argsort(-np.abs(percent))[:_MOST_MODES]
    signs = np.array([*product([1], *[(1, -1)] * (len(moved) - 1))])
    weights = np.zeros((len(signs), len(hz)))
    weights[:, moved] = signs * np.sqrt(np.abs(percent[moved]) / 50)
    change = np.sign(percent.sum()) * (weights * hz)[:, :, None] * (weights * hz)[:, None, :]
    mixed = unit(np.linalg.eigh(np.diag(hz**2) + change)[1].transpose(0, 2, 1) @ start)
    misfit = 1 - np.einsum("nks,ks->nk", mixed, end[np.argsort(hz)]) ** 2
    # Cauchy errors, as a mode is now and then given its neighbour's shape.
    chances = softmax(-np.log(misfit + _SHAPE_ERROR**2).sum(axis=1))
    return np.asarray(chances @ unit(weights @ start) ** 2)
