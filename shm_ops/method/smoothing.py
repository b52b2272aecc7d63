"""Exponential smoothing and fading peaks with uneven steps, without a loop over rows."""

import numpy as np

from shm_ops.method.rows import Floats

_FORGOTTEN, _MOST_GROWTH = 40, 400
"""In time constants: exp(-40) is below rounding, and exp(400) far from overflow."""


def smoothed(values: Floats, steps: Floats, last: Floats) -> Floats:
    """y[n] = y[n-1] + (1 - exp(-steps[n])) (values[n] - y[n-1]), along the first axis.

    >>> smoothed(np.ones(2), np.log([2, 2]), np.zeros(())).round(9).tolist()
    [0.5, 0.75]
    """
    if not len(values):
        return np.empty(values.shape)
    steps = np.clip(steps, 0, _FORGOTTEN).reshape(-1, *[1] * (values.ndim - 1))
    ages, result = np.cumsum(steps, axis=0), np.empty(values.shape)
    breaks = np.flatnonzero(np.diff(ages.ravel() // _MOST_GROWTH)) + 1
    for start, stop in zip([0, *breaks], [*breaks, len(values)], strict=True):
        growth = np.exp(ages[start:stop] - ages[start] + steps[start])
        added = -np.expm1(-steps[start:stop]) * growth * values[start:stop]
        result[start:stop] = (last + np.cumsum(added, axis=0)) / growth
        last = result[stop - 1]
    return result


def fading_peak(values: Floats, faded: Floats, last: Floats | float) -> Floats:
    """The highest value so far, less what has faded since; missing values are passed over.

    ``faded`` is the total since ``last``, the peak before the first value.
    """
    return np.fmax(np.fmax.accumulate(values + faded), last) - faded
