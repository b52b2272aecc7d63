"""What an owner should know about a baseline."""

from collections.abc import Collection

import numpy as np

from shm_ops.method.detectors.base import UNFIT, BaselineFinding
from shm_ops.method.detectors.robust.medians import LONG, Medians, shared_move
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.detectors.robust.null import sampling_variance
from shm_ops.method.detectors.robust.residuals import FROST, GROSS, UNMEASURED
from shm_ops.method.detectors.robust.statistic import JAM, SD_PER_PERCENT
from shm_ops.method.environment.regression import FROST_C
from shm_ops.times import DAY, YEAR, format_duration, format_time

ADVISED = 14 * DAY
"""Two weekends, and a few spells of weather."""
NOTABLE, NOTABLE_SD, EXPLAINED = 1.0, 6.0, 0.7
"""A step or trend is reported from 1% and 6 standard errors, if it explains 70% of the variance."""


def judge(
    model: Model, medians: Medians, unused: Collection[str], blind: bool
) -> tuple[BaselineFinding, ...]:
    spans, found = (
        f"The baseline spans {format_duration(model.length)}",
        _excursion(model, medians) | _unsteadiness(model, medians),
    )
    if blind:
        found[UNFIT] = (
            f"The modes moved so far in the baseline that a fall of {GROSS:g}% could be missed: "
            "exclude what disturbed it, add the covariate that moves them, or choose a longer one."
        )
    if model.length < ADVISED:
        scale = f", and {format_duration(model.day)} counts as a day" if model.day < DAY else ""
        advice = f"A bridge needs {format_duration(ADVISED)} or more."
        found["short"] = f"{spans}, so only larger changes show{scale}. {advice}"
    if model.day == DAY and model.length < 0.9 * YEAR:
        advice = "In other seasons only larger changes show: extend it as they pass."
        found["narrow_conditions"] = f"{spans}. {advice}"
    lows = [own.low for own in model.regression.covariates if own.celsius]
    if lows and min(lows) > FROST_C / 2 and model.day == DAY:
        found["no_frost"] = "The baseline saw no frost, so only larger changes show in frost."
    if model.frequencies and not lows and model.day == DAY:
        found["no_thermometer"] = (
            "With no thermometer in Celsius, small cracks are found late, "
            "and the structure cannot be confirmed healthy while its modes show frost."
        )
    if unused:
        why = "constant, faulty or mostly missing in the baseline"
        found["unused_covariate"] = f"Not used, being {why}: {', '.join(unused)}."
    if skipped := [str(column + 1) for column in range(model.width) if column not in model.columns]:
        why = "rare, constant, dropped or no frequency" if model.frequencies else "rare or constant"
        found["unused_feature"] = f"Not scored, being {why}: feature {', '.join(skipped)}."
    return tuple(BaselineFinding(code, message) for code, message in found.items())


def _excursion(model: Model, medians: Medians) -> dict[str, str]:
    """A move of all modes that came and went is no single step, and hides its like just as well."""
    day = medians.values[LONG]
    shared = shared_move(day[:, : len(model.columns)])
    moves, mild = shared - np.median(shared), ~(day[:, [FROST, UNMEASURED]] > 0).any(axis=1)
    for side, off in ("below", moves < -JAM), ("above", (moves > JAM) & mild):
        if model.frequencies and off.sum() * model.spacing >= model.day:
            times = medians.times[off] - model.lag(LONG)
            when = f"Between {format_time(int(times[0]))} and {format_time(int(times[-1]))}"
            what = f"the modes lay over {JAM:g}% {side} the rest of the baseline"
            advice = "that time" + ", or the rest if the deck was frozen then" * (side == "below")
            return {"contaminated": f"{when} {what}, which can hide a fall: exclude {advice}."}
    return {}


def _unsteadiness(model: Model, medians: Medians) -> dict[str, str]:
    """The step, or else the straight line, that best fits each column's daily medians."""
    found, unit = {}, 1.0 if model.frequencies else SD_PER_PERCENT
    for index in range(len(model.columns)):
        column, counts = medians.values[LONG, :, index], medians.counts[LONG, :, index]
        full = np.isfinite(column) & (counts >= np.median(counts) / 2)
        times, values = medians.times[full], column[full]
        if len(values) < 8:
            continue
        noise = np.sqrt(sampling_variance(model.null.noise, np.median(counts, keepdims=True)))[
            index
        ]
        notable = max(NOTABLE * unit, NOTABLE_SD * noise)
        values, before = values - values.mean(), np.arange(1, len(values))
        steps = np.cumsum(values)[:-1] * len(values) / (before * (len(values) - before))
        explained = steps * np.cumsum(values)[:-1]
        along = (times - times[0]) / (times[-1] - times[0])
        trend = (along - along.mean()) @ values / (len(values) * along.var())
        by_trend, split = trend**2 * len(values) * along.var(), int(explained.argmax())
        if max(by_trend, explained[split]) < EXPLAINED * (values @ values):
            continue
        # The first medians rest on few values. A step dated before the data is only their scatter.
        time = int(times[split]) - model.lag(LONG)
        if explained[split] > by_trend and abs(steps[split]) > notable and time > model.periods[0]:
            when = format_time(time)
            advice = "which hides changes of its size: exclude one side of it"
            found["contaminated"] = f"The baseline holds a step near {when}, {advice}."
        elif abs(trend) > notable:
            drifts = "The baseline drifts in a way that no covariate explains"
            found["drifting"] = f"{drifts}, so only larger changes show."
    return found
