"""Room for what a baseline samples poorly: slow wander, seasons, and passing episodes."""

import numpy as np
from scipy import special

from shm_ops.method.detectors.robust.scatter import power
from shm_ops.method.rows import Floats
from shm_ops.times import DAY, HOUR

_SLOW_MARGIN = 8.0
_MOST_EPISODIC = 25.0
_MOST_EVENING = 3.0
_EPISODE_VARIANCE = 0.35
_EPISODE_MARGIN = 4.0


def along_axes(along: Floats, axes: Floats, counts: Floats, averaged: float) -> Floats:
    """More variance on the axes whose wander is slower than the rest, or comes in bursts.

    Seasons are the usual cause of the first and frost of the second; either may outdo itself.
    """
    variance = np.maximum(np.mean(along**2, axis=0), 1e-300)
    wandering = np.maximum(1 - averaged / variance, 0)
    slow = _SLOW_MARGIN * np.maximum(1 / counts - 1 / np.median(counts), 0)
    gaussian_peak = special.ndtri(1 - 0.1 / np.minimum(3 * counts, len(along))) ** 2
    peak = np.max(along**2, axis=0) / variance
    episodic = np.clip((peak / gaussian_peak) ** 2, 1, _MOST_EPISODIC) - 1
    return (axes * variance * wandering**2 * (slow + episodic)) @ axes.T


def even_out(covariances: Floats) -> Floats:
    """Where some directions wander far, the quiet ones are not trusted to stay as quiet."""
    values = np.linalg.eigvalsh(covariances[-1])
    middle = np.exp(np.mean(np.log(values)))
    return power(covariances, 1.0, min(middle, _MOST_EVENING * values[0]))


def episode_floor(duration: float, is_step: bool, white: float, excess: float) -> float:
    """The least variance of a contrast that lasts ``duration`` nanoseconds.

    Weather can move a real structure for hours or a day or two as it never did in the baseline.
    Longer contrasts dilute such an episode. A structure is suspected of them only as far as its
    baseline shows an ``excess`` over the variance ``white`` of independent windows.
    """
    diluted = ((2 if is_step else 3) * DAY / duration) ** 2
    episode = _EPISODE_VARIANCE * min(1.0, duration / (2 * HOUR), diluted)
    return min(episode, white + _EPISODE_MARGIN * excess)
