"""How far the regression may be wrong at each window, and what is done about it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.robust import conditions, frost
from shm_ops.method.detectors.robust.model import RobustModel
from shm_ops.method.detectors.robust.scatter import lengths
from shm_ops.method.rows import Bools, Floats

_TOLERATED = 0.25
"""The error of extrapolation that is let into DI1, in standard deviations."""


@dataclass(frozen=True)
class Doubt:
    beyond: Floats
    """From conditions outside the validated range, which may do what was never learned."""
    lost: Floats
    """From gaps in the covariates, in units of their usual effect."""
    past: Floats
    """Shape (windows, terms): how far each term lies outside its validated range."""
    weight: Floats
    """How much each window counts towards a change of the mean."""
    frozen: Bools
    """Frost that the baseline cannot account for: such windows give no evidence."""
    flagged: Bools


def assess(model: RobustModel, readings: Sequence[conditions.Reading], design: Floats) -> Doubt:
    beyond, lost = np.zeros((2, len(design)))
    frozen, outside = np.zeros((2, len(design)), dtype=bool)
    for reading, share in zip(readings, model.shares, strict=True):
        beyond = np.maximum(beyond, max(share, 0.3) * reading.beyond)
        lost = np.maximum(lost, share * reading.lost)
        frozen |= reading.frozen
        outside |= reading.outside
    extreme = np.abs(design).max(axis=1)
    past = conditions.eased(design - np.clip(design, *model.term_ranges))[:, 1:]
    weight = frost.weights(model.per_degree_of_frost, frost.depth(readings, len(design)))
    return Doubt(beyond, lost * extreme, past, weight * ~frozen, frozen, outside | frozen)


def unit_errors(model: RobustModel) -> Floats:
    """Shape (terms, features): the likely error, but for its sign, of extrapolating by a unit."""
    return conditions.DOUBT_PER_SD * model.regression.mean[1:]


def discount(model: RobustModel, residuals: Floats, past: Floats) -> Floats:
    """Shrink each residual along the part of its prediction that is extrapolated."""
    if not past.any():
        return residuals
    error = past @ unit_errors(model)
    white_error = error @ model.level.whitener
    size = np.maximum(lengths(white_error), 1e-9)
    along = np.sum(residuals @ model.level.whitener * white_error, axis=1) / size**2
    return residuals - error * (along * (1 - _TOLERATED / np.hypot(_TOLERATED, size)))[:, None]
