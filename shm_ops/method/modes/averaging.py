"""Prepare a baseline's blocks for averaging: their clocks, their weather and their levels."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from shm_ops.method.modes.spectrum import Complexes, Spectrum
from shm_ops.method.rows import Floats, Ints

CELL = 0.002
"""The step of the logarithmic frequency axis on which blocks are compared."""
MAX_STRETCH = 0.08
"""Weather moves a block's modes by up to this; it is taken out before blocks are averaged."""
OUTLIER_RATIO = 10.0
"""A block counts at most this many times the median block in any bin, which drops passing tones."""
SHARED_PEAK = float(np.log(10))
"""Channels that both show a 10 dB peak at one frequency share a resonance."""
SAME_RIPPLE = 0.5
"""One resonance has the same random ripple on every channel, a correlation near 1. Twin spans have
one frequency but each its own ripple, near 0, and need not be coherent."""
CHANCE, COHERENT = 10.0, 0.6
"""Random phases exceed a coherence of 10 / blocks once in 20,000; 0.6 suffices with few blocks."""


def stretches(spectra: Sequence[Spectrum], low_hz: float, high_hz: float) -> Floats:
    """The factor by which each block's peaks lie above the others', by cross-correlation."""
    edges = np.exp(np.arange(np.log(low_hz), np.log(high_hz), CELL))
    curves = np.array(
        [_relief(_cells(np.abs(s.values) ** 2, s.step_hz, edges).sum(axis=0)) for s in spectra]
    )
    lags = np.arange(-round(MAX_STRETCH / CELL), round(MAX_STRETCH / CELL) + 1)
    shifts = np.zeros(len(curves), dtype=np.int64)
    for _ in range(3):
        aligned = np.array([np.roll(c, -shift) for c, shift in zip(curves, shifts, strict=True)])
        others = aligned.sum(axis=0) - aligned
        fits = np.array([(np.roll(curves, -lag, axis=1) * others).sum(axis=1) for lag in lags])
        shifts = lags[fits.argmax(axis=0)] if len(curves) > 1 else shifts
        shifts -= round(np.median(shifts))
    return np.exp(CELL * shifts)


def is_synchronised(spectra: Sequence[Spectrum], low_hz: float, high_hz: float) -> bool:
    """Whether all channels that share a resonance are linked by a steady phase, directly or not."""
    edges = np.exp(np.arange(np.log(low_hz), np.log(high_hz), 5 * CELL))
    power = np.mean(
        [_unit(_cells(np.abs(s.values) ** 2, s.step_hz, edges)) for s in spectra], axis=0
    )
    level = np.log(power + 1e-30)
    peaked = level - ndimage.median_filter(level, (1, 41), mode="nearest") > SHARED_PEAK
    sharing, linked = np.zeros((2, len(power), len(power)), dtype=bool)
    for cell in np.flatnonzero(peaked.any(axis=0)):
        first, last = (edges[cell : cell + 2] / spectra[0].step_hz).round().astype(int)
        values = np.array([s.values[:, first : last + 1] for s in spectra])
        values /= np.linalg.norm(values, axis=(1, 2), keepdims=True) + 1e-30
        cross = np.abs(np.tensordot(values, values.conj(), ([0, 2], [0, 2])))
        alike = _ripple_correlation(spectra, first, last) > SAME_RIPPLE
        sharing |= np.outer(peaked[:, cell], peaked[:, cell]) & alike
        least = min(CHANCE / len(spectra), COHERENT)
        linked |= cross**2 > least * np.outer(np.diag(cross), np.diag(cross))
    labels = connected_components(linked, directed=False)[1]
    return not (sharing & (labels[:, None] != labels)).any()


def _ripple_correlation(spectra: Sequence[Spectrum], first: int, last: int) -> Floats:
    """Between channels, of the steps in log power from bin to bin. No clock's offset changes it."""
    bins = slice(max(first - 1, 0), last + 2)
    powers = np.array([np.abs(spectrum.values[:, bins]) ** 2 for spectrum in spectra])
    steps = np.diff(np.log(powers + 1e-30))
    # The peak's own slopes are the same in every block.
    steps -= steps.mean(axis=0) * (len(spectra) > 1)
    products = np.tensordot(steps, steps, ([0, 2], [0, 2]))
    return products / (np.sqrt(np.outer(np.diag(products), np.diag(products))) + 1e-30)


def weighted(spectra: Sequence[Spectrum], factors: Floats, bins: Ints) -> Complexes:
    """Shape (blocks, channels, bins): stretched alike, of equal power, with outliers cut."""
    last = spectra[0].values.shape[1] - 1
    values = np.array(
        [
            spectrum.values[:, np.minimum(np.rint(bins * factor).astype(int), last)]
            for spectrum, factor in zip(spectra, factors, strict=True)
        ]
    )
    power = (np.abs(values) ** 2).sum(axis=1)
    unit = 1 / (power.mean(axis=1, keepdims=True) + 1e-30)
    # Blocks that hold only the sensors' noise would otherwise count as much as the rest.
    unit = np.minimum(unit, OUTLIER_RATIO * np.quantile(unit, 0.25))
    usual = ndimage.uniform_filter1d(np.quantile(power * unit, 0.75, axis=0), 3)
    weights = np.minimum(unit, OUTLIER_RATIO * usual / (power + 1e-30))
    return values * np.sqrt(weights)[:, None]


def _cells(power: Floats, step_hz: float, edges: Floats) -> Floats:
    """Each row's mean power between neighbouring frequencies."""
    places = np.arange(power.shape[1] + 1) - 0.5
    totals = np.pad(np.cumsum(power, axis=1, dtype=float), ((0, 0), (1, 0)))
    sums = np.array([np.interp(edges / step_hz, places, total) for total in totals])
    return np.diff(sums) / np.diff(edges)


def _unit(power: Floats) -> Floats:
    return power / (power.mean() + 1e-30)


def _relief(power: Floats) -> Floats:
    """Log power about its trend, with lines narrower than 1% taken out."""
    level = ndimage.median_filter(np.log(power + 1e-30), 7, mode="nearest")
    return level - ndimage.uniform_filter1d(level, 101, mode="nearest")
