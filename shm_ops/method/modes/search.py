"""All the resonances that one block shows through the modes' filters, each once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shm_ops.method.modes import filters, levelling, peaks
from shm_ops.method.modes.levelling import DRAWN
from shm_ops.method.modes.peaks import Band
from shm_ops.method.modes.spectrum import Complexes, Spectrum
from shm_ops.method.modes.ssi import mac
from shm_ops.method.rows import Bools, Floats, Ints

SEARCH = (0.5, 1.4)
"""A mode is looked for between these multiples of its frequency: falls of 35% with room to fit."""
HINGED = 0.2
"""A crack that is nearly a hinge can lower a span's first mode to this multiple. Below the lowest
mode the search always goes this far, to tell a collapse from silence."""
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
    loud_offsets: Floats
    """NaN for a peak that a wandering tone has made."""
    shapes: Complexes

    @classmethod
    def at(cls, hz: Floats, shapes: Complexes) -> Self:
        return cls(hz, 0 * hz, 0 * hz, 0 * hz, shapes)

    def __getitem__(self, index: Bools | Ints) -> Self:
        return type(self)(*(column[index] for column in vars(self).values()))


Peak = tuple[float, float, float, float, Complexes]


def search(
    spectrum: Spectrum,
    bank: Sequence[filters.Filter],
    hz: Floats,
    widths: Floats,
    reach: Floats,
    synchronised: bool,
) -> Peaks:
    """``reach`` is the lowest multiple of its frequency at which each mode is looked for."""
    found: list[Peak] = []
    step = spectrum.step_hz
    for own in bank:
        low, high = hz[own.modes[[0, -1]]].tolist()
        first = int(max((HINGED if own is bank[0] else reach[own.modes].min()) * low / step, 2))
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
    columns = np.array([peak[:-1] for peak in found]).reshape(-1, 4).T.copy()
    shapes = np.array([peak[-1] for peak in found], dtype=complex).reshape(-1, len(spectrum.values))
    return _distinct(_with_tones(Peaks(columns[0], columns[1], columns[2], columns[3], shapes)))


def _peaks(
    values: Complexes, weights: Complexes, close: bool, band: Band, synchronised: bool
) -> Iterator[Peak]:
    """Each peak that one filter shows."""
    whole = weights @ values
    raw, level = levelling.level(whole, band)
    views = [(whole, raw, level)]
    if close:
        apart = filters.unmixing(level, band)
        views = [*zip(*((apart @ own)[:, None] for own in views[0]), strict=True)]
    for whole, raw, level in views:
        powers = np.array([peaks.power_of(raw), peaks.power_of(level)])
        found, prominences = peaks.find_peaks(powers[1], band)
        kept = np.abs(found / band.home_hz - 1) < NEAR + filters.CLOSE_WIDTHS * band.width
        kept[np.argsort(-prominences)[:FAR_PEAKS]] = True
        for hz, prominence in zip(found[kept].tolist(), prominences[kept].tolist(), strict=True):
            centre, half = hz / band.step_hz - band.first, band.width * hz / band.step_hz
            resolved = half > RANDOM_BINS and prominence > peaks.CLEAR
            if resolved and peaks.kurtosis(raw[0, _within(centre, 2 * half)]) < STEADY_KURTOSIS:
                continue
            bins, wide = _within(centre, half), _within(centre, DRAWN * hz / band.step_hz)
            drowned = resolved and levelling.is_drowned(whole[0, wide], half)
            offset = np.nan if drowned else levelling.loud_offset(powers, hz, band)
            near = values[:, bins]
            shape = near @ raw[0, bins].conj() if synchronised else np.linalg.norm(near, axis=1)
            yield hz, prominence, band.width, offset, shape


def _within(centre: float, reach: float) -> slice:
    return slice(max(int(centre - reach), 0), int(centre + reach) + 2)


def _with_tones(found: Peaks) -> Peaks:
    """A wandering tone makes several peaks, and shows through other filters less plainly."""
    if not (drowned := np.isnan(found.loud_offsets)).any():
        return found
    same = np.abs(np.log(found.hz[:, None] / found.hz[drowned])) < DRAWN / 2
    same &= mac(found.shapes, found.shapes[drowned]) > filters.ALIKE_MAC
    return replace(found, loud_offsets=np.where(same.any(axis=1), np.nan, found.loud_offsets))


def _distinct(found: Peaks) -> Peaks:
    """One peak for each resonance that several filters show: the one that shows it best."""
    same = np.abs(np.log(found.hz[:, None] / found.hz)) < np.maximum.outer(
        found.widths, found.widths
    )
    same &= mac(found.shapes, found.shapes) > filters.ALIKE_MAC
    rank = found.prominences - 1e-9 * np.arange(len(found.hz))
    return found[np.flatnonzero(~(same & (rank > rank[:, None])).any(axis=1))]
