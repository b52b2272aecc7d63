"""The resonances in a baseline's mean spectra, one octave at a time.

SSI-cov proposes poles, and so does any high peak that it overlooks. SSI also gives poles of noise
and splits a mode that moved, so a pole is believed only if the mean spectrum, filtered for its
shape, has a peak of its own there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, ndimage, special

from shm_ops.method.modes import averaging, filters, ssi
from shm_ops.method.modes.model import Mode
from shm_ops.method.modes.peaks import CLEAR, MIN_PROMINENCE
from shm_ops.method.modes.resonance import AVERAGES, Resonance, fit_resonance
from shm_ops.method.modes.search import NEAR
from shm_ops.method.modes.spectrum import Complexes, Spectrum
from shm_ops.method.rows import Floats

MARGINS = (0.7, 1.3)
"""SSI sees this much beyond an octave, since a band's edges give false poles."""
OVERLAP = 1.06
CHANCE = 1e-8
"""How seldom noise may give a peak as high: a spectrum has ten thousand places to try."""
MIN_SHARE = 0.05
"""A peak with less of all the power at its frequency is another mode's leakage."""
TWIN_SHARE = 0.15
"""Three times that, for a shape that SSI did not propose."""
USUAL_DAMPING = 0.015
SUBSETS = 4
"""Damping is fitted again to this many disjoint sets of blocks, for its standard error."""


@dataclass(frozen=True)
class _Octave:
    hz: Floats
    axes: Complexes
    """Shape (channels, components): the principal components that stand in for the channels."""
    densities: Complexes
    """Shape (subsets, bins, components, components); diagonal without common clocks."""
    seconds: float
    """How much data they average."""
    span_s: float

    def power(self, weights: Complexes) -> Floats:
        """Of a combination of the components, in each subset."""
        return ((self.densities @ weights) @ weights.conj()).real


def find_candidates(
    spectra: Sequence[Spectrum], factors: Floats, low_hz: float, high_hz: float, synchronised: bool
) -> list[Mode]:
    """Lowest first. All the spectra share their bins, and are stretched by ``factors``."""
    edges = np.geomspace(low_hz, high_hz, int(np.ceil(np.log2(high_hz / low_hz))) + 1)
    found: list[Mode] = []
    for low, high in pairwise(edges):
        octave = _octave(spectra, factors, low, high, synchronised)
        earlier = [*found]
        for mode in _believed(octave, low / OVERLAP, high * OVERLAP, synchronised):
            reach = max(mode.damping, 1 / (mode.frequency_hz * octave.span_s), 0.005)
            again = [
                m.shape for m in earlier if abs(m.frequency_hz / mode.frequency_hz - 1) < reach
            ]
            if not filters.is_combination(mode.shape, again):
                found.append(mode)
    return sorted(found, key=lambda mode: mode.frequency_hz)


def _octave(
    spectra: Sequence[Spectrum], factors: Floats, low: float, high: float, synchronised: bool
) -> _Octave:
    step, count = spectra[0].step_hz, spectra[0].values.shape[1]
    bins = np.arange(
        max(int(MARGINS[0] * low / step), 1), min(int(MARGINS[1] * high / step), count)
    )
    values = averaging.weighted(spectra, factors, bins)
    covariance = np.sum([block @ block.conj().T for block in values], axis=0)
    kept = min(ssi.MAX_CHANNELS, int(np.count_nonzero(np.diag(covariance))))
    axes = np.linalg.eigh(covariance if synchronised else np.diag(np.diag(covariance)))[1]
    axes = axes[:, len(axes) - kept :]
    reduced = (axes.conj().T @ values).transpose(2, 1, 0)
    parts = np.array_split(reduced, min(SUBSETS, len(spectra)), axis=2)
    densities = np.array([part @ part.conj().transpose(0, 2, 1) for part in parts], dtype=complex)
    durations = [spectrum.duration_s for spectrum in spectra]
    densities = densities if synchronised else densities * np.eye(kept)
    return _Octave(
        bins.astype(float) * step, axes, densities, sum(durations), float(np.median(durations))
    )


def _believed(octave: _Octave, low: float, high: float, synchronised: bool) -> Iterator[Mode]:
    """Take the poles strongest first, each with those already believed filtered out."""
    if not octave.axes.size:
        return
    hz, density = octave.hz, octave.densities.sum(axis=0).transpose(1, 2, 0)
    measured = density if synchronised else np.diagonal(density).T[:, None]
    poles = ssi.stable_poles(measured, hz[0], hz[1] - hz[0], octave.span_s)
    poles += _overlooked(octave, poles, synchronised)
    blur_hz = 1 / (2 * np.pi * octave.span_s)
    trials = []
    for pole in poles:
        width = abs(pole.damping) + blur_hz / pole.frequency_hz
        if low < pole.frequency_hz < high and width < 0.15:
            shape = pole.shape if synchronised else np.sqrt(np.abs(pole.shape)) + 0j
            shape = shape / np.linalg.norm(shape)
            near = np.abs(hz - pole.frequency_hz) <= max(0.01 * pole.frequency_hz, hz[1] - hz[0])
            trials.append(
                (octave.power(shape).sum(axis=0)[near].mean(), pole.frequency_hz, width, shape)
            )
    believed: list[tuple[Resonance, Complexes]] = []
    queue = [trial[1:] for trial in sorted(trials, key=lambda trial: -trial[0])]
    for pole_hz, width, shape in queue:
        powers = octave.power(_filter(pole_hz, shape, believed if synchronised else []))
        peak = fit_resonance(hz, powers.sum(axis=0), pole_hz, max(width, 0.005), octave.seconds)
        # The top of a peak is a mean over three quarters of a half-width, and over every block.
        # Choosing its shape freely adds a degree of freedom for each further component.
        count = max(0.75 * peak.width * pole_hz * octave.seconds, octave.seconds / octave.span_s)
        noise = special.gammainccinv(count + len(shape) - 1, CHANCE) / special.gammainccinv(
            count, 0.5
        )
        near = np.abs(hz - peak.frequency_hz) <= max(peak.width * pole_hz / 2, hz[1] - hz[0])
        close = [other for stronger, other in believed if _overlap(peak, stronger)]
        if (
            peak.prominence < np.log(noise)
            or peak.dip < np.log(MIN_PROMINENCE)
            or abs(np.log(peak.frequency_hz / pole_hz)) > 2 * peak.width
            or peak.power < MIN_SHARE * np.trace(density[..., near]).real.mean()
            or filters.is_combination(shape, close)
        ):
            continue
        believed.append((peak, shape))
        if synchronised:
            queue += _twin(peak, density[..., near].mean(axis=-1), [*close, shape])
        widths = [
            fit_resonance(hz, part, peak.frequency_hz, peak.width, octave.seconds).width
            for part in powers
        ]
        yield Mode(
            peak.frequency_hz,
            max(peak.width - blur_hz / peak.frequency_hz, 0.0),
            octave.axes @ shape,
            peak.prominence,
            damping_error=float(np.std(widths) / np.sqrt(max(len(widths) - 1, 1))),
        )


def _overlooked(octave: _Octave, poles: Sequence[ssi.Pole], synchronised: bool) -> list[ssi.Pole]:
    """High peaks at which SSI has no pole. In a short record it splits even the strongest mode."""
    from scipy.signal import find_peaks  # slow to import, and needed only once for a baseline

    hz, density = octave.hz, octave.densities.sum(axis=0)
    span = max(AVERAGES / octave.seconds, ssi.STABLE_FREQUENCY * hz[-1]) / (hz[1] - hz[0])
    power = ndimage.uniform_filter1d(np.trace(density, axis1=1, axis2=2).real, int(span) | 1)
    found = []
    for top in find_peaks(np.log(power + 1e-30), prominence=CLEAR)[0].tolist():
        if all(abs(pole.frequency_hz / hz[top] - 1) > NEAR for pole in poles):
            near = density[max(top - int(span), 0) : top + int(span) + 1].sum(axis=0)
            shape = np.linalg.eigh(near)[1][:, -1] if synchronised else np.diag(near)
            found.append(ssi.Pole(float(hz[top]), USUAL_DAMPING, shape))
    return found


def _twin(
    peak: Resonance, density: Complexes, shapes: Sequence[Complexes]
) -> list[tuple[float, float, Complexes]]:
    """A further shape at a peak. Twin spans give two modes at one frequency, whose shapes SSI
    mixes differently at each order, so that neither is stable."""
    known = linalg.orth(np.transpose(shapes))
    apart = np.eye(len(known)) - known @ known.conj().T
    powers, axes = np.linalg.eigh(apart @ density @ apart)
    strong = powers[-1] > TWIN_SHARE * np.trace(density).real
    return [(peak.frequency_hz, peak.width, axes[:, -1])] if strong else []


def _filter(
    hz: float, shape: Complexes, believed: Sequence[tuple[Resonance, Complexes]]
) -> Complexes:
    others = filters.SHAPE_ERROR * np.eye(len(shape), dtype=complex)
    for peak, other in believed:
        distance = np.log(peak.frequency_hz / hz) / peak.width
        others = others + filters.nearness(distance) * np.outer(other, other.conj())
    weights = np.linalg.solve(others, shape)
    return weights / (shape.conj() @ weights)


def _overlap(peak: Resonance, other: Resonance) -> bool:
    return abs(np.log(peak.frequency_hz / other.frequency_hz)) < 1.5 * max(peak.width, other.width)
