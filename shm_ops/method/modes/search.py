"""All the resonances that one block shows through the modes' filters, each once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from shm_ops.method.modes import filters, levelling, peaks
from shm_ops.method.modes.peaks import Band
from shm_ops.method.modes.spectrum import Complexes, Spectrum
from shm_ops.method.modes.ssi import mac
from shm_ops.method.rows import Bools, Floats, Ints

SEARCH = (0.5, 1.4)
"""A mode is looked for between these multiples of its frequency: falls of 35% with room to fit."""
BELOW_LOWEST = 0.2
"""Below the lowest mode the search goes on to this multiple, to tell a collapse from silence."""
MIN_CYCLES = 8
"""In fewer cycles a peak is wider than the changes that matter."""
STEADY_KURTOSIS, RANDOM_BINS = 1.3, 2
"""A peak with steadier power is a tone, where a mode's half-width would hold this many bins."""
FAR_PEAKS = 3
"""Away from a mode's own frequency, its filter's most prominent peaks alone are considered."""
NEAR = 0.02
"""How far, beyond its half-width, a mode ordinarily strays from where it is expected."""


@dataclass(frozen=True)
class Peaks:
    hz: Floats
    prominences: Floats
    widths: Floats
    """Those of the modes that were being looked for."""
    shapes: Complexes

    def __getitem__(self, index: Bools | Ints) -> Self:
        return type(self)(
            self.hz[index], self.prominences[index], self.widths[index], self.shapes[index]
        )


def search(
    spectrum: Spectrum,
    bank: Sequence[filters.Filter],
    hz: Floats,
    widths: Floats,
    synchronised: bool,
) -> Peaks:
    found: list[tuple[float, float, float, Complexes]] = []
    step = spectrum.step_hz
    for own in bank:
        low, high = hz[own.modes[[0, -1]]].tolist()
        first = int(max((SEARCH[0] if own is not bank[0] else BELOW_LOWEST) * low / step, 2))
        values = spectrum.values[:, first : int(SEARCH[1] * high / step)]
        if low * spectrum.duration_s < MIN_CYCLES or values.shape[1] < MIN_CYCLES:
            continue
        width = float(widths[own.modes].sum() / len(own.modes))
        band = Band(first, step, spectrum.duration_s, (low + high) / 2, width)
        shown = [*_peaks(values, own.weights, len(own.modes) > 1, band, synchronised)]
        if not any(prominence > peaks.CLEAR for _, prominence, *_ in shown) and len(values) > 1:
            # The shape may have changed, as by swapped cables: try the channel that moves most.
            home = values[
                :, int(low * (1 - NEAR) / step) - first : int(high * (1 + NEAR) / step) - first + 1
            ]
            loudest = np.eye(len(values), dtype=np.complex64)[[peaks.power_of(home.T).argmax()]]
            shown += _peaks(values, loudest, False, band, synchronised)
        found += shown
    columns = [np.array([peak[index] for peak in found]) for index in range(3)]
    shapes = np.array([peak[3] for peak in found], dtype=complex).reshape(-1, len(spectrum.values))
    return _distinct(Peaks(columns[0], columns[1], columns[2], shapes))


def _peaks(
    values: Complexes, weights: Complexes, close: bool, band: Band, synchronised: bool
) -> Iterator[tuple[float, float, float, Complexes]]:
    """Frequency, prominence, width and shape of each peak that one filter shows."""
    raw, level = levelling.level(weights @ values, band)
    views = [(raw, level)]
    if close:
        apart = filters.unmixing(level, band)
        views = [*zip((apart @ raw)[:, None], (apart @ level)[:, None], strict=True)]
    for raw, level in views:
        found, prominences = peaks.find_peaks(peaks.power_of(level), band)
        kept = np.abs(found / band.home_hz - 1) < NEAR + filters.CLOSE_WIDTHS * band.width
        kept[np.argsort(-prominences)[:FAR_PEAKS]] = True
        for hz, prominence in zip(found[kept].tolist(), prominences[kept].tolist(), strict=True):
            centre, half = hz / band.step_hz - band.first, band.width * hz / band.step_hz
            around = slice(max(int(centre - 2 * half), 0), int(centre + 2 * half) + 2)
            resolved = half > RANDOM_BINS and prominence > peaks.CLEAR
            if resolved and peaks.kurtosis(raw[0, around]) < STEADY_KURTOSIS:
                continue
            bins = slice(max(int(centre - half), 0), int(centre + half) + 2)
            if synchronised:
                yield hz, prominence, band.width, values[:, bins] @ raw[0, bins].conj()
            else:
                yield hz, prominence, band.width, np.linalg.norm(values[:, bins], axis=1)


def _distinct(found: Peaks) -> Peaks:
    """One peak for each resonance that several filters show: the one that shows it best."""
    same = np.abs(np.log(found.hz[:, None] / found.hz)) < np.maximum.outer(
        found.widths, found.widths
    )
    same &= mac(found.shapes, found.shapes) > filters.ALIKE_MAC
    rank = found.prominences - 1e-9 * np.arange(len(found.hz))
    return found[np.flatnonzero(~(same & (rank > rank[:, None])).any(axis=1))]
