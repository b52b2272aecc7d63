"""Find the resonances in one modal coordinate's spectrum, and place each precisely.

Near a mode the log power is  c - ln(1 + x^2),  with  x = ln(f / f0) / b  and b the half-width of
the peak. So on a logarithmic frequency axis, correlating with that one curve fits it at every f0.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from shm_ops.method.modes.spectrum import Complexes
from shm_ops.method.rows import Floats, Ints

CELLS = 3
"""Grid points in each half-width."""
FIT_REACH = 5
"""The fit spans this many half-widths each way. Wider fits gain little, and meet neighbours."""
FLANK = (3, 10)
"""The background is measured between these many half-widths to each side."""
SPIKE_RATIO = 2.0
"""A resonance's top is 1.3 times the median within a half-width of it. Higher cells are cut."""
RESOLVED_BINS = 4
"""A mode whose half-width holds this many bins is too wide to be taken for a tone."""
MIN_PROMINENCE = 2.0
"""A peak must stand 3 dB above its background: less is no half-power bandwidth."""
NOISE_SIGMAS = 5.0
"""And above what noise gives: 1 + 5 / sqrt(n) for a mean of n bins, about once in 1,000."""
CLEAR = float(np.log(8))
"""A peak of 9 dB is clear: neither noise nor a lorry's bounce often gives one."""
_BOXES = np.full(CELLS, 1 / CELLS), np.full(2 * CELLS + 1, 1 / (2 * CELLS + 1))


@dataclass(frozen=True)
class Band:
    """Which bins of a block's spectrum are searched for one mode, or one set of close modes."""

    first: int
    step_hz: float
    duration_s: float
    home_hz: float
    width: float
    """The relative half-width of the peaks that are looked for."""


def half_width(frequency_hz: ArrayLike, damping: ArrayLike, duration_s: float) -> Floats:
    """Of a mode's peak, relative to its frequency: the damping, blurred by the record's length."""
    return np.hypot(damping, 0.5 / (np.asarray(frequency_hz) * duration_s))


def scatter(frequency_hz: float, width: float, duration_s: float) -> float:
    """The relative sd of one block's estimate: 1.3 times the bound sqrt(b / (2 pi cycles))."""
    return float(1.3 * np.sqrt(width / (2 * np.pi * frequency_hz * duration_s)))


def kurtosis(bins: Complexes) -> float:
    """E|q|^4 / (E|q|^2)^2 of the signal in these bins: 1 for a tone, 2 for a random response."""
    signal = fft.ifft(bins, 2 * len(bins))
    power = (signal.real**2 + signal.imag**2).astype(float)
    return float(len(power) * (power @ power) / (power.sum() ** 2 + 1e-200))


def power_of(coordinates: Complexes) -> Floats:
    return (coordinates.real**2 + coordinates.imag**2).sum(axis=0)


def find_peaks(power: Floats, band: Band) -> tuple[Floats, Floats]:
    """Frequencies of the resonances, and their prominences as natural logarithms."""
    hz, bins, fractions, spans, least, mirror = _grid(len(power), band)
    if len(hz) < 5 * CELLS:
        return np.empty(0), np.empty(0)
    sums = np.cumsum(power, dtype=float)[bins] - fractions * power[bins]
    cells = np.maximum((sums[1:] - sums[:-1]) / spans, 1e-30)
    # Levelling lifts a tone between vehicles, and spreads it over a cell or two.
    cells = np.minimum(
        cells, SPIKE_RATIO * ndimage.median_filter(cells, 2 * CELLS + 1, mode="nearest")
    )
    narrow, wide = (np.log(np.convolve(cells, box, "same")) for box in _BOXES)
    mirrored = narrow[mirror]
    fit = np.correlate(mirrored, _template(), "valid")
    edge = 2 * CELLS
    before, at, after = fit[edge - 1 : -edge - 1], fit[edge:-edge], fit[edge + 1 : -edge + 1]
    tops = np.flatnonzero((at > np.maximum(before, 0)) & (at >= after)) + edge
    flanks = np.sort(mirrored[tops[:, None, None] + _flanks()], axis=-1)
    prominences = wide[tops] - flanks[..., flanks.shape[-1] // 2].sum(axis=-1) / 2
    clear = prominences > least[tops]
    tops = tops[clear]
    before, at, after = fit[tops - 1], fit[tops], fit[tops + 1]
    offsets = 0.5 * (before - after) / (before - 2 * at + after)
    return hz[tops] * np.exp(offsets * (band.width / CELLS)), prominences[clear]


@lru_cache(maxsize=256)
def _grid(count: int, band: Band) -> tuple[Floats, Ints, Floats, Floats, Floats, Ints]:
    """The logarithmic axis, and the bins in which its cells start and end."""
    ends = (band.first + np.array([0, count - 1])) * band.step_hz
    low, high = np.log(ends / band.home_hz) * CELLS / band.width
    places = np.arange(np.ceil(low + 0.5), high + 0.5)
    hz = band.home_hz * np.exp(places[:-1] * band.width / CELLS)
    edges = (
        band.home_hz * np.exp((places - 0.5) * band.width / CELLS) / band.step_hz + 0.5 - band.first
    )
    bins = edges.astype(np.int64)
    noise = 1 + NOISE_SIGMAS / np.sqrt(2 * band.width * hz * band.duration_s)
    least = np.log(np.maximum(noise, MIN_PROMINENCE))
    mirror = np.pad(np.arange(max(len(hz), 1)), FLANK[1] * CELLS, mode="reflect")
    return hz, bins, bins + 1 - edges, np.diff(edges), least, mirror


@lru_cache(maxsize=1)
def _template() -> Floats:
    """The resonance curve, tapered and with zero sum, so that level and slope do not move a fit."""
    x = np.arange(-FLANK[1] * CELLS, FLANK[1] * CELLS + 1) / CELLS
    taper = np.cos(np.pi / 2 * np.minimum(np.abs(x) / FIT_REACH, 1))
    curve = -np.log1p(x**2)
    return taper * (curve - np.average(curve, weights=taper))


@lru_cache(maxsize=1)
def _flanks() -> np.ndarray:
    side = np.arange(FLANK[0] * CELLS, FLANK[1] * CELLS + 1)
    return FLANK[1] * CELLS + np.array([-side, side])
