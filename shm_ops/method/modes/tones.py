"""Tell machinery's steady tones from modes in a baseline, and take them out of its spectra."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from shm_ops.method.modes import levelling
from shm_ops.method.modes.candidates import USUAL_DAMPING
from shm_ops.method.modes.levelling import LINE_SHARE, TONE_FLOOR
from shm_ops.method.modes.model import Mode
from shm_ops.method.modes.peaks import RESOLVED_BINS, Band
from shm_ops.method.modes.spectrum import Spectrum

MIN_DAMPING = 0.001
"""Half of what the most lightly damped bridges and buildings have."""
TONE_KURTOSIS, TONE_CYCLES = 1.15, 150
"""E|q|^4 / (E|q|^2)^2 is 1 for a tone and 2 or more for a mode, given this many cycles."""
NOISY_TONE_KURTOSIS = 1.5
"""A tone 4 dB above the noise reaches this. It counts where the peak shows no damping either."""
TONE_ENVELOPES = 50
"""This many independent values of a mode's power seldom put its tenth above ``TONE_FLOOR``."""
LINE_CYCLES = 1000
"""With this many, even 0.2% of damping spreads a mode too widely to show as a line as a rule."""
WANDER, LEAKAGE_BINS = 0.01, 12
"""A governed engine holds its speed within this share, and the taper its tone within these bins."""


def is_tone(mode: Mode, spectra: Sequence[Spectrum]) -> bool:
    """Whether its power is steady, or in each block lies in a line much narrower than its peak."""
    centre = mode.frequency_hz / spectra[0].step_hz
    if mode.damping < USUAL_DAMPING / 2 and holds_line(mode, spectra):
        return True
    half = max(WANDER * centre, 2.5)
    bins = slice(max(round(centre - half), 0), round(centre + half) + 1)
    near = np.array([mode.shape.conj() @ spectrum.values[:, bins] for spectrum in spectra])
    if mode.damping * centre >= RESOLVED_BINS:
        power = np.abs(near) ** 2 + 1e-30
        lines = (power[:, :-2] + power[:, 1:-1] + power[:, 2:]).max(axis=1) / power.sum(axis=1)
        return bool(np.median(lines) > LINE_SHARE and mode.damping < USUAL_DAMPING / 2)
    if mode.damping < MIN_DAMPING / 2 and centre * MIN_DAMPING > 1:
        return True
    signals = fft.ifft(near, round(16 * half))
    power = np.abs(signals[:, round(2 * half) : round(14 * half)]).astype(float) ** 2 + 1e-30
    envelopes = len(spectra) * max(2 * np.pi * mode.damping * centre, 1)
    if envelopes >= TONE_ENVELOPES and np.quantile(power, 0.1) > TONE_FLOOR * np.median(power):
        return True
    kurtosis = np.mean(power**2) / np.mean(power) ** 2
    if centre >= TONE_CYCLES:
        kurtosis = min(kurtosis, np.median(np.mean(power**2, axis=1) / power.mean(axis=1) ** 2))
    undamped = centre >= TONE_CYCLES and mode.damping < MIN_DAMPING
    return bool(kurtosis < (NOISY_TONE_KURTOSIS if undamped else TONE_KURTOSIS))


def holds_line(mode: Mode, spectra: Sequence[Spectrum]) -> bool:
    """Whether most blocks have a line at its frequency. A mode may lie under that line."""
    resolved = mode.frequency_hz / spectra[0].step_hz >= LINE_CYCLES
    return resolved and bool(np.mean([_has_line(mode, own) for own in spectra]) > 0.5)


def _has_line(mode: Mode, spectrum: Spectrum) -> bool:
    hz, step = mode.frequency_hz, spectrum.step_hz
    first = int(0.75 * hz / step)
    values = mode.shape.conj() @ spectrum.values[:, first : int(1.25 * hz / step)]
    lines = levelling.lines_hz(values[None], Band(first, step, spectrum.duration_s, hz, WANDER))
    return bool((np.abs(lines / hz - 1) < WANDER / 2).any())


def without(spectrum: Spectrum, tones_hz: Sequence[float]) -> Spectrum:
    """The highest bin near each tone, and its leakage, replaced by the bins next to them."""
    values, reach = spectrum.values.copy(), LEAKAGE_BINS
    for centre in np.divide(tones_hz, spectrum.step_hz).tolist():
        low, high = int((1 - WANDER) * centre) - 1, int((1 + WANDER) * centre) + 3
        if low >= 2 * reach and high + 2 * reach <= values.shape[1]:
            top = low + int((np.abs(values[:, low:high]) ** 2).sum(axis=0).argmax())
            values[:, top - reach : top] = values[:, top - 2 * reach : top - reach]
            values[:, top : top + reach] = values[:, top + reach : top + 2 * reach]
    return replace(spectrum, values=values)
