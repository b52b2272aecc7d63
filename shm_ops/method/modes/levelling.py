"""Even out a modal coordinate in time, and take machinery's tones out of it.

Traffic comes in bursts. Dividing the signal by its envelope gives each second the same weight, but
it also lifts whatever is steady between the vehicles: a tone, or the error left by cutting one out.
So a tone's bins are treated as missing, and get the values c that minimise

    sum over t of |x(t) + sum over those bins k of c[k] exp(2 pi i k t / T)|^2 / envelope(t)

which is their maximum-likelihood estimate for noise of that varying power.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, linalg, ndimage

from shm_ops.method.modes.peaks import CELLS, FLANK, RESOLVED_BINS, Band, power_of
from shm_ops.method.modes.spectrum import TAPER_SHARE, Complexes
from shm_ops.method.rows import Bools, Floats, Ints

ENVELOPE_CYCLES = 6
"""The signal is levelled over this many cycles: about the time that a vehicle takes to cross."""
TONE_RATIO, LOBE = 20.0, 2
"""A tone's own bins reach two to each side. Noise is 20 times the larger of the means beyond them
once in a million bins."""
WANDERING, LEAST_RATIO = (16, 6), 5.0
"""A machine's speed wanders, so lines are also looked for in cells of these fractions of the mode's
half-width. Noise falls as the root of a cell's bins, until the ratio is twice a resonance's own."""
SKIRT = 8
"""Under a Hann taper a tone is 64 dB down beyond this many bins. Levelling lifts it by up to 40."""
STRONG = 0.05
"""Of all the power in the band."""
MOST_LINES = 24
"""With more such bins the load itself is periodic, as a shaker's may be."""
TONE_FLOOR = 0.4
"""A tone under bursts of traffic never fades below this share of its median power. A mode's power
is below 0.15 of its median a tenth of the time."""
LINE_SHARE = 0.6
"""Three bins hold under half of a peak whose half-width is four, and all of a tone."""
VISITS = 0.25
"""A tone that spends this share of its time within a peak puts as much power there as the mode."""
DRAWN = 0.06
"""A tone can pass for a mode 4% away, whose peak reaches 2% further."""
ROUNDS = 3
"""The envelope and the missing bins depend on each other. Further rounds change little."""


def level(coordinates: Complexes, band: Band) -> tuple[Complexes, Complexes]:
    """The spectra without lines much narrower than the mode: as they are, and levelled."""
    levelled = _levelled(coordinates, band)
    if band.width * band.home_hz / band.step_hz < RESOLVED_BINS:
        return coordinates, levelled
    if (held := _held(power_of(levelled), band)) is None:
        return coordinates, levelled
    # A Hann taper, applied here as three taps, keeps even a strong tone within a few bins.
    tapered = coordinates / 2
    tapered[:, 1:] -= coordinates[:, :-1] / 4
    tapered[:, :-1] -= coordinates[:, 1:] / 4
    bins, free = np.flatnonzero(held), np.flatnonzero(~held)
    _fill(tapered, held, band)
    levelled = _levelled(tapered, band)
    # The fit leaves those bins too quiet, which would push a peak away from them.
    power = power_of(levelled)
    usual = np.interp(bins, free, ndimage.uniform_filter1d(power[free], SKIRT))
    levelled[:, bins] *= np.sqrt(usual / (power[bins] + 1e-30))
    return tapered, levelled


def is_drowned(bins: Complexes, half: float) -> bool:
    """Whether a wandering tone rules these bins, and visits the peak in their middle.

    Divided by its own size, such a signal is the tone alone. A steady one is then a line, which
    can be cut out. ``half`` is the peak's half-width in bins.
    """
    signal = fft.ifft(bins, fft.next_fast_len(2 * len(bins)))
    sizes, ends = np.abs(signal) + 1e-30, int(len(signal) * TAPER_SHARE / 2)
    ordered = np.sort(sizes[ends : len(sizes) - ends])
    if ordered[len(ordered) // 10] < TONE_FLOOR**0.5 * ordered[len(ordered) // 2]:
        return False
    shares = np.abs(fft.fft(signal / sizes)[: len(bins)] / len(sizes)) ** 2
    near = np.abs(np.arange(len(bins)) - len(bins) / 2) < half
    return bool(np.convolve(shares, np.ones(3)).max() < LINE_SHARE and shares[near].sum() > VISITS)


def loud_offset(powers: Floats, hz: float, band: Band) -> float:
    """In percent: how much higher the power near a peak is centred before levelling than after.

    Traffic drives a mode and not a machine. So where a tone too wide to be cut out has drawn the
    levelled peak, the unlevelled power stays with the mode, and this is about the way back.
    """
    centre = hz / band.step_hz
    low, high = (round(centre * (1 + side * DRAWN)) - band.first for side in (-1, 1))
    near = powers[:, max(low, 0) : high + 1]
    loud, even = (near @ np.arange(near.shape[1]) / (near.sum(axis=1) + 1e-30)).tolist()
    return 100 * (loud - even) / centre


def lines_hz(coordinates: Complexes, band: Band) -> Floats:
    """Where the steadiest tones are."""
    lines = _lines(np.cumsum(power_of(_levelled(coordinates, band)), dtype=float), band)
    return (lines + band.first).astype(float) * band.step_hz


def _held(power: Floats, band: Band) -> Bools | None:
    """The bins that tones take up, if any: the narrowest lines first. ``power`` loses them."""
    held, width_bins = None, band.width * band.home_hz / band.step_hz
    sums = np.cumsum(power, dtype=float)
    for size in sorted({1, *(int(width_bins / share) for share in WANDERING)} - {0}):
        coarse = Band(
            round(band.first / size), band.step_hz * size, band.duration_s, band.home_hz, band.width
        )
        lines = _lines(sums[size - 1 :: size], coarse, size)
        if len(lines) > MOST_LINES:
            return None
        for cell in lines.tolist():
            held = np.zeros(len(power), dtype=bool) if held is None else held
            reach = SKIRT + LOBE * size * (size > 1)
            bins = slice(max(cell * size - reach, 0), (cell + 1) * size + reach)
            held[bins], power[bins] = True, np.minimum(power[bins], np.median(power[bins]))
        sums = np.cumsum(power, dtype=float) if len(lines) else sums
    return None if held is None or held.mean() > 0.5 else held


def _fill(coordinates: Complexes, held: Bools, band: Band) -> None:
    """For each run of bins in turn, the normal equations are Toeplitz in the weights' transform."""
    coordinates[:, held] = 0
    size = fft.next_fast_len(coordinates.shape[1])
    runs = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2).tolist()
    for low, high in runs * ROUNDS:
        signals = fft.ifft(coordinates, size)
        weights = 1 / _envelope(signals, band)
        column = fft.fft(weights.astype(float))[: high - low] / size
        pulls = fft.fft(signals * weights)[:, low:high]
        coordinates[:, low:high] -= linalg.solve_toeplitz(column, pulls.T, check_finite=False).T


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


def _lines(sums: Floats, band: Band, size: int = 1) -> Ints:
    """The cells that stand far above those a little to each side, as a resonance's top does not.

    ``sums`` is the cumulative power over cells of ``size`` bins. A line matters if it would double
    a third of a half-width of the mode's peak or flanks, or could pass for that peak anywhere.
    """
    reach, home = SKIRT + LOBE, band.home_hz / band.step_hz
    if len(sums) <= 2 * reach + 1:
        return np.empty(0, np.int64)
    power, sides = sums[reach + 1 : -reach] - sums[reach : -reach - 1], sums[SKIRT:] - sums[:-SKIRT]
    beside = np.maximum(sides[: -reach - LOBE - 1], sides[reach + LOBE + 1 :])
    least = max(TONE_RATIO / size**0.5, LEAST_RATIO, band.width * home / CELLS)
    if not len(lines := np.flatnonzero(power > least / SKIRT * beside)):
        return lines
    near = np.abs(lines + reach + 1 + band.first - home) < FLANK[1] * band.width * home
    return lines[near | (power[lines] > STRONG * sums[-1])] + reach + 1


@lru_cache(maxsize=64)
def _triangle(span: int) -> np.ndarray:
    return (span - np.abs(np.arange(1 - span, span))).astype(np.float32) / span**2
