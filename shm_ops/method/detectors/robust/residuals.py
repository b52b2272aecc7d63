"""The table whose running medians are tested: residuals, and the conditions beside them."""

import numpy as np

from shm_ops.method.detectors.robust.model import Scaling
from shm_ops.method.environment.covariates import LEVEL
from shm_ops.method.environment.regression import Prediction
from shm_ops.method.rows import Bools, FeatureRows, Floats, Ints

FROST_DOUBT = 10.0
"""Frost moves a structure about ten times as far for each degree as warmth does."""
PER_DEGREE_OF_THAW = 1.0
"""Percent: how far frequencies may fall as a baseline that was always frozen thaws."""
FROST_ERROR = 1 / 3
"""Of the stiffening that is predicted. A dry or salted deck may show none of it."""
SPREAD_UNIT = 0.12
"""Of ln(scatter), counted as one standard deviation: so doubled variance is timed like 3 sd."""
ONE_PEAK, APART = 0.1, 2.0
"""Percent: the rounding of a frequency given to three or four digits, and a peak's full width."""
GROSS = 10.0
"""No load lowers two modes by this many percent: that takes a quarter more mass."""
DAMPED = 1.5
"""Decibels. Standing vehicles add 40% or more to the damping, which lowers peaks by twice this."""
LOST_SHARE = 1 / 3
"""With fewer of the usual modes and a resonance elsewhere, the modes have left their ranges."""
DISPLACED, DISPLACED_SHARE = 2, 1 / 5
"""A machine drowns one mode and gives one peak; a crowded spectrum loses up to a seventh of its
modes by chance. More modes that are missing, with as many new resonances, have moved."""
SOME, MOST = 1, 2
FARTHEST = 1e6
FLAGS, STIFFENING, FROST, UNMEASURED = 8, -8, -5, -4
"""The table's last columns: stiffening, phase, thaw, frost, unmeasured, lost, jammed, quiet."""


def scaled(values: Floats, frequencies: bool) -> Floats:
    """Frequencies as 100 ln f, so that differences are percent; missing unless positive."""
    if frequencies:
        return 100 * np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))
    return np.where(np.isfinite(values), np.clip(values, -1e100, 1e100), np.nan)


def errors(values: Floats, predicted: Floats, frequencies: bool) -> Floats:
    """Two modes that lie apart and are given one frequency are one peak: the nearer one's.

    Not so beside another mode's gross move, as one may then truly have reached its neighbour.
    """
    values = scaled(values, frequencies)
    if frequencies:
        now, usual = (np.abs(x[:, :, None] - x[:, None, :]) for x in (values, predicted))
        moves = np.abs(values - predicted)
        further = moves[:, :, None] > moves[:, None, :]
        taken = ((now < ONE_PEAK) & (usual > APART) & further).any(axis=2)
        values[taken & ~((moves > GROSS) & ~taken).any(axis=1, keepdims=True)] = np.nan
    return values - predicted


def lost_modes(errors: Floats, strays: Floats | int) -> Floats:
    """Whether MOST, SOME or none of the usual modes have gone where tracking did not follow."""
    count, missing = errors.shape[1], np.isnan(errors).sum(axis=1)
    some = np.minimum(missing, strays) >= max(DISPLACED, DISPLACED_SHARE * count)
    return np.where((count - missing < LOST_SHARE * count) & (strays > 0), MOST, SOME * some)


def conditions(rows: FeatureRows, frequencies: bool) -> dict[str, Floats]:
    """The covariates; for features other than frequencies, also the level of excitation."""
    level = {} if frequencies or "log_rms" not in rows.metrics else {LEVEL: rows.metrics["log_rms"]}
    return {**rows.covariates, **level}


def of_modes(rows: FeatureRows, columns: Ints, measure: str) -> Floats:
    """A measure of tracked modes, shaped (rows, columns); other features have none."""
    found = [rows.metrics.get(f"f{column + 1}_{measure}") for column in columns.tolist()]
    return np.column_stack([np.empty((len(rows), 0)), *(own for own in found if own is not None)])


def whitened(residuals: Floats, whitening: Floats) -> Floats:
    values = np.einsum("nj,ji->ni", np.nan_to_num(residuals), whitening)
    return np.where(np.isfinite(residuals), np.clip(values, -FARTHEST, FARTHEST), np.nan)


def log_scatter(values: Floats, before: Floats, grain: float) -> Floats:
    """The log of each row's RMS step from the one before, which a shifted mean does not move.

    Rounded values may all repeat, so their rounding counts as scatter.
    """
    steps = np.diff(np.vstack([before, values]), axis=0)
    count = np.isfinite(steps).sum(axis=1)
    squares = np.nansum(steps**2, axis=1) / np.where(count, count, np.nan)
    return np.log(squares + grain + 1e-12) / 2


def table(
    rows: FeatureRows,
    columns: Ints,
    residuals: Floats,
    prediction: Prediction,
    lost: Floats,
    scaling: Scaling,
    frequencies: bool,
    before: Floats,
) -> Floats:
    """Other features than frequencies are whitened, and gain a column for their spread.

    ``before`` is the residuals of the row before the first.
    """
    doubt = prediction.doubt
    if not frequencies:
        white = whitened(residuals, scaling.whitening)
        scatter = log_scatter(white, whitened(before[None], scaling.whitening), scaling.grain)
        residuals = np.column_stack([white, (scatter - scaling.spread) / SPREAD_UNIT])
        doubt = doubt * np.where(prediction.frost, FROST_DOUBT, 1)[:, None]
    thaw = PER_DEGREE_OF_THAW * prediction.thaw_c + FROST_ERROR * prediction.stiffening
    quiet = rows.metrics.get("level", np.full(len(rows), np.inf)) < scaling.quiet_level
    phase = rows.metrics.get("phase", np.zeros(len(rows)))
    jammed = _damped(of_modes(rows, columns, "db"), scaling.heights)
    flags = phase, thaw, prediction.frost, prediction.unmeasured, lost, jammed, quiet
    loud = of_modes(rows, columns, "loud")
    return np.column_stack([residuals, loud, doubt, prediction.stiffening, *flags])


def measured_frost(table: Floats) -> Bools:
    """The flag for frost alone is also set where a silent thermometer cannot rule it out."""
    return (table[:, FROST] > 0) & (table[:, UNMEASURED] == 0)


def _damped(heights: Floats, usual: Floats) -> Bools:
    """Whether most of the peaks that were found are lower than usual."""
    return 2 * (heights < usual - DAMPED).sum(axis=1) > np.isfinite(heights).sum(axis=1)
