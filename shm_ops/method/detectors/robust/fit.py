"""Learn the default detector's model from a baseline."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from shm_ops.errors import BaselineError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import (
    freezing,
    masking,
    medians,
    null,
    quality,
    rare,
    residuals,
)
from shm_ops.method.detectors.robust.findings import judge
from shm_ops.method.detectors.robust.model import Model, Scaling
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.detectors.robust.sensitivity import finds_gross, measure
from shm_ops.method.detectors.robust.statistic import LONE_LIMIT
from shm_ops.method.environment import regression
from shm_ops.method.medians import nan_median, robust_sd
from shm_ops.method.modes.model import LONE_MODES
from shm_ops.method.rows import Bools, FeatureRows, Floats, Ints
from shm_ops.times import DAY

MIN_VALUES = 8
"""A scatter from fewer values is uncertain by over a quarter."""
ROWS_PER_FEATURE = 3
MAX_SCATTER = 0.15
"""Of a natural frequency, relative to its median: frost moves one by as much, at most."""
COMPLETE = 0.9
"""Features are decorrelated only if this share of the baseline's rows has all of them."""
QUIET_SHARE, QUIET_RATIO = 0.15, 3.0
"""A closed bridge is as still as in the dead of night, and far stiller than on a Sunday."""
MISTAKEN = 0.02
"""With this share of mistaken peaks, three in a row come once in 30 years at twelve rows a day."""
MISTAKEN_SD = 4.0
"""Ordinary scatter, which the covariance holds already, goes this far once in 30,000 rows."""
LONG_GAP = 30 * DAY
"""A longer pause in the baseline leaves that time of year unseen."""


def fit(rows: FeatureRows, settings: DetectorSettings, budget: Budget) -> Model:
    marked = np.array(settings.frequencies or [False] * rows.values.shape[1])
    marked &= _could_be_frequencies(rows.values)
    frequencies = bool(marked.any())
    columns = _usable_columns(residuals.scaled(rows.values, frequencies), marked == frequencies)
    values = residuals.scaled(rows.values[:, columns], frequencies)
    present = np.flatnonzero(np.isfinite(values).any(axis=1))
    rows, values = rows[present], values[present]
    if not frequencies and len(rows) < (needed := max(30, ROWS_PER_FEATURE * len(columns))):
        raise BaselineError(
            f"the baseline holds {len(rows)} usable windows, and {len(columns)} features need "
            f"{needed}: lengthen it, shorten the window or lower the order"
        )
    conditions = residuals.conditions(rows, frequencies)
    fitted, held_out, memories = regression.fit(
        rows.times, values, conditions, settings.temperatures, frequencies
    )
    periods = _periods(rows.times)
    length = int(periods[1::2].sum() - periods[::2].sum()) * len(rows) // (len(rows) - 1)
    day, rounding = medians.day_length(length), quality.rounding(values, frequencies)
    scaling = _scaling(held_out, frequencies, rows, columns, rounding)
    first = regression.start(fitted.covariates, int(rows.times[0]))
    _, prediction = regression.predict(fitted, first, rows.times, conditions, frequencies)
    table = residuals.table(
        rows,
        columns,
        held_out,
        prediction,
        np.zeros(len(rows)),
        scaling,
        frequencies,
        held_out[0] * np.nan,
    )
    modes = len(columns) * frequencies
    _, running = medians.advance(
        medians.start(table.shape[1]), day, rows.times, table, modes, residuals.FROST
    )
    if len(running.times) < MIN_VALUES:
        raise BaselineError(
            f"the baseline holds data at only {len(running.times)} times: lengthen it"
        )
    offsets = running.values[medians.LONG, :, len(columns) :]
    offsets = offsets[:, : residuals.of_modes(rows, columns, "loud").shape[1]]
    usual = np.nan_to_num(nan_median(offsets))
    model = Model(
        columns=columns,
        width=rows.values.shape[1],
        frequencies=frequencies,
        periods=periods,
        day=day,
        spacing=int(np.median(running.steps[1:])),
        rows_a_day=len(rows) * day / length,
        regression=fitted,
        memories=memories,
        scaling=scaling,
        null=null.fit(running, len(columns) + (not frequencies), day),
        loud_offsets=np.array([usual, np.nan_to_num(np.abs(offsets - usual)).max(axis=0)]),
        dependable=np.isfinite(values).mean(axis=0) >= null.DEPENDABLE,
        lone=_lone(values, held_out, np.isin(columns, np.flatnonzero(settings.fundamental))),
        rounding=rounding,
        mistaken_slots=quality.mistaken_slots(running, modes),
    )
    model = replace(
        model,
        frosty_days=masking.frosty_days(model, running),
        swing=freezing.usual_swing(model, running),
        most_noise=rare.most_noise(model, running),
    )
    blind = frequencies and not _only_short(model) and not finds_gross(model, running, budget)
    findings = judge(model, running, _unused(rows, fitted), blind)
    return replace(model, findings=findings, sensitivity=measure(model, running, budget))


def _lone(values: Floats, held_out: Floats, fundamental: Bools) -> Bools:
    """The modes that a crack can lower alone, less those that the baseline often mistook."""
    own = held_out - medians.shared_move(held_out, upper=True)[:, None]
    far = own < -np.fmax(LONE_LIMIT, MISTAKEN_SD * robust_sd(held_out))
    lowest = nan_median(values).argsort().argsort() < LONE_MODES
    return (lowest | fundamental) & (far.mean(axis=0) < MISTAKEN)


def _unused(rows: FeatureRows, fitted: regression.Regression) -> Collection[str]:
    return sorted(set(rows.covariates) - {covariate.name for covariate in fitted.covariates})


def _could_be_frequencies(values: Floats) -> Bools:
    """Whatever its name, a column that is negative or scatters widely holds something else."""
    values = np.where(values == 0, np.nan, values)
    return ~(robust_sd(values) > MAX_SCATTER * nan_median(values))


def _usable_columns(values: Floats, wanted: Bools) -> Ints:
    present = np.isfinite(values)
    enough = wanted & (present.sum(axis=0) >= MIN_VALUES)
    if not enough.any():
        raise BaselineError(
            f"the baseline holds {present.any(axis=1).sum()} usable windows, too few to learn "
            "from: lengthen it"
        )
    varying = np.fmax.reduce(values) > np.fmin.reduce(values)
    if not (enough & varying).any():
        raise BaselineError("every feature is constant over the baseline: check the sensor")
    return np.flatnonzero(enough & varying)


def _only_short(model: Model) -> bool:
    """Whether it lasts under a day, and its medians wander less than single slots scatter.

    Nothing disturbed such a baseline. Its level is right, so ``backstop`` sees a gross fall.
    """
    wander = np.diag(model.null.wander[medians.LONG])
    return model.under_a_day and bool((wander < model.null.noise).all())


def _periods(times: Ints) -> Ints:
    breaks = np.flatnonzero(np.diff(times) > LONG_GAP)
    return np.sort(times[np.concatenate([[0, -1], breaks, breaks + 1])])


def _scaling(
    held_out: Floats, frequencies: bool, rows: FeatureRows, columns: Ints, rounding: Floats
) -> Scaling:
    sd = robust_sd(held_out)
    sd = np.where(sd > 0, sd, np.nanstd(held_out, axis=0))
    sd = sd if frequencies else np.maximum(sd, rounding / np.sqrt(12))
    whitening = np.diag(1 / sd)
    complete = held_out[np.isfinite(held_out).all(axis=1)] / sd
    if not frequencies and len(complete) > COMPLETE * len(held_out):
        inverse_root = np.eye(len(sd))
        for _ in range(3):  # Tyler's reweighting, which heavy tails do not sway
            lengths = np.square(complete @ inverse_root).sum(axis=1)
            scaled = complete / np.sqrt(np.maximum(lengths / np.median(lengths), 1))[:, None]
            strengths, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
            inverse_root = (axes / np.sqrt(np.maximum(strengths, 1e-9 * strengths[-1]))) @ axes.T
        floor = np.square(rounding / sd / np.sqrt(12)) @ inverse_root**2
        inverse_root /= np.sqrt(
            np.maximum(robust_sd(complete @ inverse_root) ** 2, floor).mean() or 1
        )
        whitening = whitening @ inverse_root
    grain = float(np.mean(rounding**2 @ whitening**2))
    spread = residuals.log_scatter(
        residuals.whitened(held_out, whitening), np.full(len(sd), np.nan), grain
    )
    levels = np.sort(rows.metrics.get("level", np.zeros(1)))
    night, usual = levels[(np.isfinite(levels).sum() * np.array([QUIET_SHARE, 0.5])).astype(int)]
    quiet_level = min(night, usual - np.log(QUIET_RATIO))
    usual_spread, quiet_level = np.nan_to_num([nan_median(spread), quiet_level]).tolist()
    heights = np.nan_to_num(nan_median(residuals.of_modes(rows, columns, "db")))
    return Scaling(whitening, usual_spread, quiet_level, heights, grain)
