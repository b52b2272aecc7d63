"""Follow one channel through its contrasts, and weigh each against its healthy behaviour."""

from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.robust import contrasts, posterior
from shm_ops.method.detectors.robust.model import Channel, Track
from shm_ops.method.rows import Floats, Ints

_UNSTEADY = np.array([[0.2], [0.7]])
"""The part of an error that does not cancel in a step: little of an extrapolation, and most of
what a missing covariate does, since that swings within the day."""


@dataclass(frozen=True)
class Allowances:
    """What widens the contrasts at each window."""

    doubts: Floats
    """Shape (3, windows): conditions out of range, gaps in them, and the count of outages."""
    unseen: Floats
    past: Floats
    """Shape (terms, windows): how far each term of the regression is extrapolated."""
    error: Floats
    """Shape (components, terms): the likely error from a unit of that, but for its sign."""


def follow(
    channel: Channel, track: Track, times: Ints, series: Floats, allowed: Allowances
) -> tuple[Track, Floats, Ints]:
    """Each contrast's log Bayes factor and onset, with shape (contrasts, windows)."""
    bank, width = channel.bank, len(series)
    sums, means = contrasts.advance(bank, track.sums, series)
    doubt_sums, each = contrasts.advance(
        bank, track.doubts, np.concatenate([allowed.doubts, allowed.past])
    )
    doubts = np.array(list(each))
    felt = _felt(bank, doubts[:, :3], allowed.unseen)
    squared = np.zeros((len(doubts), len(times)))
    for n, mean in enumerate(means):
        if bank.lengths[n] >= bank.shortest:
            squared[n] = _distance(channel, n, mean, felt[n], allowed.error, doubts[n, 3:])

    # A change began when the contrast last left its ordinary range.
    raised = squared > width + np.sqrt(2 * width)
    was_raised = np.concatenate([track.raised[:, None] > 0, raised[:, :-1]], axis=1)
    latest = np.maximum.accumulate(np.where(raised & was_raised, -1, np.arange(len(times))), axis=1)
    onset = np.where(latest >= 0, times[latest], track.raised_at[:, None])
    after = Track(sums, doubt_sums, onset[:, -1].copy(), raised[:, -1].astype(np.int64))
    return after, posterior.log_bayes_factor(squared, width, channel.dof), onset


def _felt(bank: contrasts.Bank, doubts: Floats, unseen: Floats) -> Floats:
    """The multipliers of a channel's added variances: shape (contrasts, 3, windows)."""
    steps = np.flatnonzero(bank.is_step)
    same_level = np.searchsorted(bank.lengths[~bank.is_step], bank.lengths[steps])
    felt = np.abs(doubts)
    felt[steps, :2] += _UNSTEADY * felt[same_level, :2]
    felt *= felt
    felt[~bank.is_step, 2] = unseen
    return felt


def _distance(
    channel: Channel, number: int, mean: Floats, felt: Floats, error: Floats, past: Floats
) -> Floats:
    """One contrast's squared Mahalanobis distance, with the error as a further variance."""
    whitener = channel.whiteners[number]
    precision = channel.added_variance[number] @ felt
    precision += 1
    np.reciprocal(precision, out=precision)
    white = whitener @ mean
    weighted = white * precision
    squared = np.einsum("in,in->n", white, weighted)
    if past.any():
        error = whitener @ error @ past
        precision *= error
        along = np.einsum("in,in->n", error, weighted)
        squared -= along**2 / (1 + np.einsum("in,in->n", error, precision))
    return squared
