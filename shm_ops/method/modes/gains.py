"""Each channel's gain and phase in one block, from the shapes of the modes found in it.

A replaced sensor scales its part of every shape by one factor, whereas damage changes each mode
differently. So the shapes seen are fitted by  seen[k, c] = a[k] g[c] usual[k, c].
"""

import numpy as np

from shm_ops.method.modes.model import STILL
from shm_ops.method.modes.spectrum import Complexes
from shm_ops.method.rows import Bools, Floats

FEWEST_MODES = 2
"""One mode alone cannot tell a gain from a change of its own shape."""
GAIN_CHANGE = 1.2
"""A smaller factor turns no shape by over 5 degrees, which the filters allow for anyway."""
AGREEING = 0.75
"""This share of the modes, by weight, must show the change. Scatter moves half of them each way."""
MOST_CHANNELS = 2
WEAKEST = 0.1
"""A channel with less than this share of its usual gain has lost the structure, not its scale."""


def channel_gains(seen: Complexes, usual: Complexes, weights: Floats) -> Floats:
    """Factors of 1, except for the channels whose gain has changed. Shapes are (modes, channels).

    >>> usual = np.array([[1, 2, 1], [1, 0.5, -1], [2, -1, 1]]) + 0j
    >>> channel_gains(usual * [1, -0.5, 1], usual, np.ones(3)).round(2).tolist()
    [1.0, -0.5, 1.0]
    """
    gains = np.ones(seen.shape[1])
    if len(seen) < FEWEST_MODES or len(gains) < 2:
        return gains
    for _ in range(MOST_CHANNELS):
        factors, removed = _each_alone(_unit(seen / gains), _unit(usual), weights)
        if not removed[best := removed.argmax()] > 0:
            break
        gains[best] *= factors[best]
    return gains


def phase_shift(seen: Complexes, usual: Complexes, weights: Floats, present: Bools) -> float:
    """The furthest that a channel's phase has moved against the others', in radians.

    A sensor with another filter or clock moves it. Damage leaves shapes real and does not, nor does
    a reversed sign. A missing channel counts as the most possible, pi / 2.

    >>> usual, every = np.array([[1, 2, 1], [1, 0.5, -1], [2, -1, 1]]) + 0j, np.ones(3, bool)
    >>> round(phase_shift(usual * [1, 1, np.exp(0.7j)], usual, np.ones(3), every), 2)
    0.7
    """
    energies = np.abs(usual) ** 2
    moving = (energies > STILL * energies.max(axis=1, keepdims=True)).any(axis=0)
    products = usual.conj() * _unit(seen)
    against = weights @ (products * (products.sum(axis=1, keepdims=True) - products).conj())
    shifts = np.where(present, np.abs(np.angle(against**2)), np.pi) / 2
    return float(shifts[moving].max(initial=0))


def _each_alone(seen: Complexes, usual: Complexes, weights: Floats) -> tuple[Floats, Floats]:
    """For each channel: its best factor, and how much misfit that removes if the modes agree."""
    products, powers, energies = usual.conj() * seen, np.abs(seen) ** 2, np.abs(usual) ** 2
    others = products.sum(axis=1, keepdims=True) - products
    # The other channels give a[k]. It is as certain as their share of the shape is large.
    trust = weights[:, None] * (1 - energies)
    turned = (products * others.conj()).real / (np.abs(others) ** 2 + 1e-12) * (1 - energies)
    low, factors, high = _quantiles(
        turned / (energies + 1e-12), trust * energies, [1 - AGREEING, 0.5, AGREEING]
    )
    changed = ((low > GAIN_CHANGE) | (high < 1 / GAIN_CHANGE)) & (np.abs(factors) > WEAKEST)
    factors = np.where(changed, factors, 1)
    after = np.abs(others + products / factors) ** 2 / (1 - powers + powers / factors**2 + 1e-12)
    before = np.abs(products.sum(axis=1, keepdims=True)) ** 2
    # The misfit is sqrt(1 - MAC), not its square, so that one mixed-up mode does not rule.
    misfits = np.sqrt(np.maximum(1 - np.array(np.broadcast_arrays(before, after)), 0))
    return factors, changed * (weights @ (misfits[0] - misfits[1]))


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    order = np.argsort(values, axis=0)
    totals = np.cumsum(np.take_along_axis(weights, order, axis=0), axis=0)
    places = (totals >= np.array(shares)[:, None, None] * totals[-1]).argmax(axis=1)
    return np.take_along_axis(values, np.take_along_axis(order, places, axis=0), axis=0)


def _unit(shapes: Complexes) -> Complexes:
    return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30)
