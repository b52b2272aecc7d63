"""Even out a modal coordinate in time, and take machinery's tones out of it.

Traffic comes in bursts. Dividing the signal by its envelope gives each second the same weight, but
it also lifts whatever is steady between the vehicles: a tone, or the error left by cutting one out.
So a tone's bins are treated as missing, and get the values c that minimise

    sum over t of |x(t) + sum over those bins k of c[k] exp(2 pi i k t / T)|^2 / envelope(t)

which is their maximum-likelihood estimate for noise of that varying power.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from shm_ops.method.modes.peaks import CELLS, FLANK, RESOLVED_BINS, Band, power_of
from shm_ops.method.modes.spectrum import Complexes
from shm_ops.method.rows import Floats, Ints

ENVELOPE_CYCLES = 6
"""The signal is levelled over this many cycles: about the time that a vehicle takes to cross."""
TONE_RATIO, LOBE = 20.0, 2
"""A tone's own bins reach two to each side. Noise is 20 times the larger of the means beyond them
once in a million bins."""
SKIRT = 8
"""Under a Hann taper a tone is 64 dB down beyond this many bins. Levelling lifts it by up to 40."""
STRONG = 0.05
"""Of all the power in the band."""
MOST_LINES = 24
"""With more such bins the load itself is periodic, as a shaker's may be."""
ROUNDS = 3
"""The envelope and the missing bins depend on each other. Further rounds change nothing."""


def level(coordinates: Complexes, band: Band) -> tuple[Complexes, Complexes]:
    """The spectra without lines much narrower than the mode: as they are, and levelled."""
    levelled = _levelled(coordinates, band)
    if band.width * band.home_hz / band.step_hz < RESOLVED_BINS:
        return coordinates, levelled
    if not 0 < len(lines := _lines(power_of(levelled), band)) <= MOST_LINES:
        return coordinates, levelled
    held = np.zeros(coordinates.shape[1], dtype=bool)
    held[lines] = True
    held = ndimage.maximum_filter1d(held, 2 * SKIRT + 1)
    if held.mean() > 0.5:
        return coordinates, levelled
    # A Hann taper, applied here as three taps, keeps even a strong tone within a few bins.
    tapered = coordinates / 2
    tapered[:, 1:] -= coordinates[:, :-1] / 4
    tapered[:, :-1] -= coordinates[:, 1:] / 4
    bins, free = np.flatnonzero(held), np.flatnonzero(~held)
    _fill(tapered, bins, band)
    levelled = _levelled(tapered, band)
    # The fit leaves those bins too quiet, which would push a peak away from them.
    power = power_of(levelled)
    usual = np.interp(bins, free, ndimage.uniform_filter1d(power[free], SKIRT))
    levelled[:, bins] *= np.sqrt(usual / (power[bins] + 1e-30))
    return tapered, levelled


def lines_hz(coordinates: Complexes, band: Band) -> Floats:
    """Where ``level`` would find tones."""
    lines = _lines(power_of(_levelled(coordinates, band)), band)
    return (lines + band.first).astype(float) * band.step_hz


def _fill(coordinates: Complexes, bins: Ints, band: Band) -> None:
    coordinates[:, bins] = 0
    size = fft.next_fast_len(coordinates.shape[1])
    for _ in range(ROUNDS):
        signals = fft.ifft(coordinates, size)
        weights = 1 / _envelope(signals, band)
        normal = fft.fft(weights.astype(float))[np.subtract.outer(bins, bins)] / size
        pulls = fft.fft(signals * weights)[:, bins]
        coordinates[:, bins] -= np.linalg.solve(normal, pulls.T).T


def _levelled(coordinates: Complexes, band: Band) -> Complexes:
    count = coordinates.shape[1]
    signals = fft.ifft(coordinates, fft.next_fast_len(count))
    signals /= np.sqrt(_envelope(signals, band))
    return fft.fft(signals, overwrite_x=True)[:, :count]


def _envelope(signals: Complexes, band: Band) -> Floats:
    """Smoothed power, no less than 40 dB below its mean."""
    size = signals.shape[1]
    span = max(int(ENVELOPE_CYCLES * size * band.step_hz / band.home_hz), 1)
    envelope = np.convolve(power_of(signals), _triangle(span))[span - 1 : span - 1 + size]
    return envelope + (1e-4 * envelope.sum() / size + 1e-30)


def _lines(power: Floats, band: Band) -> Ints:
    """The bins that stand far above those a little to each side, as a resonance's top does not.

    A line matters if it would double the power in a cell of the mode's peak or flanks, or if it is
    strong enough anywhere to pass for that peak.
    """
    reach = SKIRT + LOBE
    if len(power) <= 2 * reach + 1:
        return np.empty(0, np.int64)
    sums, home = np.cumsum(power, dtype=float), band.home_hz / band.step_hz
    sides = sums[SKIRT:] - sums[:-SKIRT]
    beside = np.maximum(sides[: -reach - LOBE - 1], sides[reach + LOBE + 1 :])
    least = max(TONE_RATIO, band.width * home / CELLS) / SKIRT
    lines = np.flatnonzero(power[reach + 1 : -reach] > least * beside) + reach + 1
    if not len(lines):
        return lines
    near = np.abs(lines + band.first - home) < FLANK[1] * band.width * home
    return lines[near | (power[lines] > STRONG * sums[-1])]


@lru_cache(maxsize=64)
def _triangle(span: int) -> np.ndarray:
    return (span - np.abs(np.arange(1 - span, span))).astype(np.float32) / span**2
