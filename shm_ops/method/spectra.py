"""Power spectra of windows."""

from functools import lru_cache

import numpy as np

from shm_ops.method.rows import Floats

_BATCH_SAMPLES = 1 << 18


@lru_cache(maxsize=16)
def _taper(length: int, share: float) -> Floats:
    """A Tukey taper of unit energy, whose two cosine ends cover ``share`` of the window."""
    position = (np.arange(length) + 0.5) / length
    ramp = np.minimum(np.minimum(position, 1 - position) / (share / 2), 1)
    taper = np.sin(np.pi / 2 * ramp) ** 2
    return taper / np.sqrt(np.sum(taper**2))


def periodograms(centred: Floats, taper_share: float = 1.0) -> Floats:
    """Power of each row at ``rfftfreq``; white noise gives its variance in every bin."""
    spectrum = np.fft.rfft(centred * _taper(centred.shape[1], taper_share), axis=1)
    return spectrum.real**2 + spectrum.imag**2


def mean_spectrum(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies in Hz and one-sided power density, averaged over windows (Welch, Hann taper).

    ``samples`` has shape (windows, length). With no window the density is NaN.
    """
    samples = np.atleast_2d(samples)
    count, length = samples.shape
    frequencies = np.asarray(np.fft.rfftfreq(length, 1 / rate_hz), dtype=np.float64)
    if not count:
        return frequencies, np.full(len(frequencies), np.nan)
    total = np.zeros(len(frequencies))
    step = _BATCH_SAMPLES // length + 1
    for start in range(0, count, step):
        batch = samples[start : start + step]
        total += periodograms(batch - batch.mean(axis=1, keepdims=True)).sum(axis=0)
    total[1 : (length + 1) // 2] *= 2
    return frequencies, total / (count * rate_hz)
