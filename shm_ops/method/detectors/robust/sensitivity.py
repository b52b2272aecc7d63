"""What a sensor's silence means: the expected response of its contrasts to a lasting shift."""

import numpy as np

from shm_ops.method.detectors.base import Sensitivity
from shm_ops.method.detectors.robust import posterior
from shm_ops.method.detectors.robust.model import RobustModel

_REFERENCE_SHIFT = 3.0
_SHIFTS = np.geomspace(0.1, 100, 121)


def sensitivity(model: RobustModel, prior: float) -> Sensitivity:
    """For a sudden shift in an average direction, in conditions that the baseline saw."""
    low, high = 0, len(_SHIFTS)
    while low < high:
        middle = (low + high) // 2
        if _delay(model, prior, _SHIFTS[middle]) is None:
            low = middle + 1
        else:
            high = middle
    if low == len(_SHIFTS):
        return Sensitivity(None, None, None, None)
    smallest = float(_SHIFTS[low])
    reference = max(_REFERENCE_SHIFT, float(np.ceil(1.25 * smallest)))
    delay = _delay(model, prior, reference)
    seconds = None if delay is None else delay * model.timing.pace / 1e9
    return Sensitivity(smallest, reference, delay, seconds)


def _delay(model: RobustModel, prior: float, shift: float) -> float | None:
    """Windows until the expected distances raise an alarm."""
    channel = model.channels["mean"]
    bank, width = channel.bank, len(channel.centre)
    after = np.unique(np.geomspace(1, 4 * bank.lengths.max(), 200).round())
    cap = model.level.cap
    seen = shift * min(1.0, cap / np.sqrt(shift**2 + width - 1))
    seen_after = seen + (shift - seen) * (1 - 20 / np.maximum(after, 20))
    gain = np.sum(channel.whiteners**2, axis=(1, 2)) / width
    squared = width - 1 + gain[:, None] * (bank.response(after) * seen_after) ** 2
    factors = posterior.log_bayes_factor(squared, width, channel.dof)
    odds = prior + posterior.log_sum(factors + posterior.log_weights("mean", bank)[:, None])
    alarmed = odds >= posterior.ALARM
    return float(after[np.argmax(alarmed)]) if alarmed.any() else None
