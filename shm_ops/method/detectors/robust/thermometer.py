"""Whether a thermometer that reads too low would explain a fall.

It predicts stiffening that does not come, above all near freezing, and so does a salted deck. The
frequencies cannot tell that from damage of the same shape, but a person who knows the weather can.
"""

import numpy as np
from scipy import special

from shm_ops.method.detectors.robust.covariance import LEARNED_UNEVEN, Window, diagonal
from shm_ops.method.detectors.robust.gaussian import precision_of, significance
from shm_ops.method.detectors.robust.medians import shared_move
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.environment.regression import frost_shape
from shm_ops.method.rows import Bools, Floats

MOST_LOW_C = 10.0
"""One that is replaced, or moved from the deck into the shade, reads up to this much lower."""
REJECTED = float(special.ndtri(0.99))
"""The z at which an explanation is given up: one day in a hundred, the odds that an alarm needs."""


def error(model: Model, window: Window, moves: Floats) -> Floats:
    """The part of the moves that it could give."""
    thermometers = [own.temperature for own in model.regression.covariates]
    most = MOST_LOW_C * model.regression.slopes[thermometers].sum(axis=0)
    most = most - window.stiffening[:, None] * frost_shape(model.regression)
    # The middle mode sets the share. A least-squares fit would lean on a single mode's fall.
    return np.clip(shared_move(moves / np.where(most, most, np.nan)), 0, 1)[:, None] * most


def explains(
    model: Model, window: Window, moves: Floats, covariance: Floats, load: Floats
) -> Bools:
    """Whether that part is significant, and what it leaves is not."""
    taken = error(model, window, moves)
    # Snow may lie wherever frost is predicted.
    covariance = covariance + load * np.minimum(window.stiffening, 1)[:, None, None] ** 2
    pulls = np.einsum("nij,nj->ni", precision_of(covariance, moves), taken)
    precision = precision_of(covariance + diagonal((LEARNED_UNEVEN * taken) ** 2), moves)
    needed = np.nansum(pulls * (2 * moves - taken), axis=1) > REJECTED**2
    return needed & (significance(precision, moves - taken) < REJECTED)
