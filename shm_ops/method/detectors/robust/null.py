"""How the running medians of a healthy structure scatter, learned from held-out residuals.

Frequencies are in percent (100 ln f), and other features in their own standard deviations.
"""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.robust.medians import LONG, WINDOWS, Medians, shared_move
from shm_ops.method.medians import MAD_TO_SD, nan_median, robust_sd
from shm_ops.method.rows import Floats

CLIP = 3.0
"""A window's pull on the covariance is limited to this many robust standard deviations, since
passing episodes are met by their duration and need no room here."""
DEPENDABLE = 0.5
"""The share of the baseline in which a column must have a value to be relied on."""
RARE_VARIANCE = 2.0
"""Times its noise: a mode that is mostly missing is often another peak, which no median undoes."""
PRIOR_WINDOWS = 3
"""Until a baseline shows otherwise, a window is taken to wander as far as a single slot scatters,
and this many independent windows halve that variance."""
PRIOR_WANDER, MOST_PRIOR_WANDER = 0.3, 1.0
"""But by at least what a road bridge's steadiest modes do from day to day, and at most by what ten
degrees do: a slot that scatters further is merely too short."""


@dataclass(frozen=True)
class Null:
    noise: Floats
    """The variance of each column from one slot to the next."""
    wander: Floats
    """Shape (windows, columns, columns): the covariance of the medians beyond that noise."""
    spare: Floats
    """Shape (windows, columns): further variance, for the error of that estimate."""
    lowest: Floats
    """Shape (windows, columns): the lowest median."""
    loadings: Floats
    """How far each column moves when the middle one moves by 1."""
    highest_shared: float


def fit(medians: Medians, columns: int, day: int) -> Null:
    slots, values = medians.slots[:, :columns], medians.values[..., :columns]
    noise = np.array([robust_sd(np.diff(x[np.isfinite(x)])) ** 2 / 2 for x in slots.T])
    # Coarsely rounded values mostly repeat, and then have no median deviation.
    noise = np.nan_to_num(np.where(noise > 0, noise, np.nanvar(slots, axis=0) / 2))
    spacing = float(np.median(medians.steps[1:]))
    rare = RARE_VARIANCE * noise * (np.isfinite(slots).mean(axis=0) < DEPENDABLE)
    wander, spare = [], []
    for (days, fewest), own, counts in zip(
        WINDOWS, values, medians.counts[..., :columns], strict=True
    ):
        covered = np.minimum(medians.steps, max(days * day, spacing)).sum()
        independent = max(covered / max(days * day, fewest * spacing), 1)
        covariance = _covariance(own)
        explained = nan_median(np.where(np.isfinite(own), sampling_variance(noise, counts), np.nan))
        strengths, axes = np.linalg.eigh(covariance - np.diag(np.nan_to_num(explained)))
        wander.append((axes * np.maximum(strengths, 0)) @ axes.T)
        # A covariance from n windows is too narrow in some directions by about columns / n.
        unshared = np.diag(covariance) - max(strengths[-1], 0) * axes[:, -1] ** 2 * (columns > 1)
        prior = np.clip(noise, PRIOR_WANDER**2, MOST_PRIOR_WANDER**2)
        prior /= 1 + (independent / PRIOR_WINDOWS) ** 2
        effective = independent * _independence(own, max(round(len(own) / independent), 1))
        spare.append(prior + rare + np.maximum(unshared, 0) * np.minimum(columns / effective, 1))
    shared, present = shared_move(values[LONG]), np.isfinite(values[LONG])
    prior = len(shared) * PRIOR_WANDER**2
    loadings = (shared @ np.nan_to_num(values[LONG]) + prior) / (shared**2 @ present + prior)
    lowest = np.where(np.isfinite(values), values, 0).min(axis=1)
    return Null(
        noise,
        np.array(wander),
        np.array(spare),
        lowest,
        np.maximum(loadings, 0),
        float(shared.max()),
    )


def sampling_variance(noise: Floats, counts: Floats) -> Floats:
    """Of a median of independent Gaussian values: pi / 2 times that of their mean."""
    return np.pi / 2 * noise / np.maximum(counts, 1)


def _independence(values: Floats, lag: int) -> Floats:
    """What a window is worth to a variance, (1 - r^2) / (1 + r^2), if neighbours correlate by r."""
    own = values - shared_move(values)[:, None] * (values.shape[1] > 2)
    step = nan_median(np.abs(own[lag:] - own[:-lag])) if lag < len(own) else np.nan
    r = np.clip(1 - np.nan_to_num(step / (nan_median(np.abs(own)) + 1e-12)) ** 2 / 2, 0, 0.999)
    return (1 - r**2) / (1 + r**2)


def _covariance(values: Floats) -> Floats:
    """Second moments about zero, each from the windows that have both columns."""
    present, filled = np.isfinite(values), np.nan_to_num(values)
    spread = MAD_TO_SD * np.nan_to_num(nan_median(np.abs(values))) + 1e-9
    farthest = np.abs(filled / spread).max(axis=1, keepdims=True)
    clipped = filled * CLIP / np.maximum(farthest, CLIP)
    return clipped.T @ clipped / np.maximum(present.T.astype(float) @ present, 1)
