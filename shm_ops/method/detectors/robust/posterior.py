"""From contrasts to the odds of damage, and from the owner's budget to the prior.

The odds are a Shiryaev-Roberts sum: over possible onsets, the prior of damage at that onset times
the Bayes factor of the windows since. Such a sum passes a level A about once in A windows of
health at most, so the prior for each window is the budget for each window times the alarm odds.
"""

import numpy as np
from scipy import special

from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust.contrasts import Bank
from shm_ops.method.rows import Floats
from shm_ops.times import YEAR

ALARM = float(np.log(99.0))
WATCH = float(np.log(9.0))
POOLED_SHARE = 0.3
"""The part of the budget spent on changes that several sensors show together."""
BANDS = {"short": 8, "medium": 32, "long": np.inf}
"""Contrasts are pooled across sensors in bands, up to these lengths."""

_SHARES = {"mean": 0.5, "size": 0.1, "spread": 0.1, "shape": 0.05}
_STEP_SHARE = 0.25
_SPENT = 0.25
"""The part of its share that a contrast spends. The rest is kept for what the model has wrong."""
_WELL_SAMPLED = 13
"""Levels up to this length recur so often in a baseline that they need no such reserve."""
_DAMAGE_DOF = 2.0


def log_bayes_factor(distance: Floats, width: int, dof: Floats) -> Floats:
    """Damage against health, for squared distances of shape (contrasts, windows).

    The damaged state is integrated out: under damage a contrast is Student t too, but wider, and
    with tails so heavy that no size of change is ruled out.
    """
    wider = 2 + 24 / width
    damaged = _log_density(distance / wider, width, np.array([[_DAMAGE_DOF]]))
    return damaged - width / 2 * np.log(wider) - _log_density(distance, width, dof[:, None])


def log_weights(channel: str, bank: Bank) -> Floats:
    """Each contrast's part of the prior, in windows."""
    weights = bank.onsets * np.where(bank.is_step, _STEP_SHARE, _SHARES[channel])
    weights *= np.where(bank.is_step | (bank.lengths > _WELL_SAMPLED), _SPENT, 1.0)
    return np.where(bank.lengths < bank.shortest, -np.inf, np.log(weights))


def log_prior(settings: DetectorSettings, pace: float, share: float) -> float:
    """Log prior odds of damage at one window, given a share of the structure's budget."""
    return ALARM + float(np.log(settings.false_alarms_per_year * share * pace / YEAR))


def sensor_prior(settings: DetectorSettings, pace: float) -> float:
    alone = settings.sensors <= 1
    return log_prior(settings, pace, 1.0 if alone else (1 - POOLED_SHARE) / settings.sensors)


def log_sum(terms: Floats) -> Floats:
    """Log of the sum of exponentials down the first axis."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.maximum(terms - top, -60)).sum(axis=0))


def _log_density(distance: Floats, width: int, dof: Floats) -> Floats:
    half = (dof + width) / 2
    constant = special.gammaln(half) - special.gammaln(dof / 2) - width / 2 * np.log(dof)
    return constant - half * np.log1p(distance / dof)
