"""Unmix the shapes of close modes, such as those of twin spans, over a whole baseline.

SSI finds the space that such shapes span, but mixes them. True modal coordinates are uncorrelated
in every narrow band k. So with C[k] the coordinates' covariance there, the matrix B is sought that
minimises  sum over k of  ln det diag(B C[k] B^H) - ln det(B C[k] B^H),  which is their Gaussian
likelihood. Modes that differ in frequency or in damping can be told apart this way.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_ops.method.modes import filters, levelling
from shm_ops.method.modes.model import ModalModel
from shm_ops.method.modes.peaks import Band, half_width
from shm_ops.method.modes.spectrum import Complexes, Spectrum
from shm_ops.method.rows import Floats

REACH, BANDS = 2, 10
"""Half-widths beyond the outer modes, which hold 70% of their power, and bands cut from that."""
LEVELLED = (0.7, 1.3)
"""Levelling follows a vehicle only if it sees a band this wide."""
SWEEPS = 60
"""Over the rows of B. Each lowers the sum, which by then has settled."""


def separated(model: ModalModel, spectra: Sequence[Spectrum], factors: Floats) -> ModalModel:
    """``factors`` is how far the weather has stretched each spectrum."""
    if not (model.synchronised and model.modes):
        return model
    modes, duration_s = [*model.modes], float(np.median([own.duration_s for own in spectra]))
    hz, shapes = np.array([m.frequency_hz for m in modes]), np.array([m.shape for m in modes])
    widths = half_width(hz, [mode.damping for mode in modes], duration_s)
    for own in filters.design(hz, widths, shapes, np.isfinite(model.scales), True):
        close = own.modes
        if len(close) < 2:
            continue
        covariances = _covariances(own.weights, hz[close], widths[close].mean(), spectra, factors)
        if len(covariances) < BANDS:
            continue
        unmixed = np.linalg.inv(_diagonaliser(covariances)).T @ shapes[close]
        for index, shape in zip(close.tolist(), unmixed, strict=True):
            modes[index] = replace(modes[index], shape=shape / np.linalg.norm(shape))
    return replace(model, modes=tuple(modes))


def _covariances(
    weights: Complexes, hz: Floats, width: float, spectra: Sequence[Spectrum], factors: Floats
) -> Complexes:
    step = spectra[0].step_hz
    first, stop = int(LEVELLED[0] * hz[0] / step), int(LEVELLED[1] * hz[-1] / step)
    bins = np.arange(hz[0] * (1 - REACH * width) / step, hz[-1] * (1 + REACH * width) / step)
    blocks = []
    for spectrum, factor in zip(spectra, factors, strict=True):
        band = Band(first, step, spectrum.duration_s, float(factor * hz.mean()), width)
        level = levelling.level(weights @ spectrum.values[:, first:stop], band)[1]
        blocks.append(level.take(np.rint(bins * factor).astype(int) - first, axis=1, mode="clip"))
    parts = np.array_split(np.array(blocks, dtype=complex), min(BANDS, len(bins)), axis=2)
    found = np.array([np.einsum("nab,ncb->ac", part, part.conj()) for part in parts])
    return found + 1e-4 * np.trace(found.mean(axis=0)).real * np.eye(len(hz))


def _diagonaliser(covariances: Complexes) -> Complexes:
    """B, with its rows in order of frequency. Each row in turn is the best given the others."""
    rows = np.eye(covariances.shape[-1], dtype=complex)

    def powers() -> Floats:
        return np.einsum("ia,kab,ib->ik", rows, covariances, rows.conj()).real

    for index in [*range(len(rows))] * SWEEPS:
        weighted = (covariances / powers()[index, :, None, None]).mean(axis=0)
        row = np.linalg.solve(rows @ weighted, np.eye(len(rows))[index]).conj()
        rows[index] = row / np.sqrt((row @ weighted @ row.conj()).real)
    return rows[np.argsort(powers() @ np.arange(len(covariances)) / powers().sum(axis=1))]
