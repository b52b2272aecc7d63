"""Where one sensor or group stands: whether it is giving evidence, and what that evidence shows."""

from dataclasses import replace
from typing import Any

from shm_ops.config import Group, Period, Sensor
from shm_ops.method.detectors.base import posterior
from shm_ops.method.monitor import SensorBaseline
from shm_ops.pipeline.state.checkpoints import Extraction, Odds, Scoring, total
from shm_ops.pipeline.verdict import causes
from shm_ops.pipeline.verdict.assessment import BaselineSummary, SensorAssessment
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts
from shm_ops.status import Fault, Status
from shm_ops.times import DAY, HOUR, MINUTE, SECOND, format_duration, format_time

LASTING_DAYS = 3.5
"""Features that differ for longer than a storm or a weekend's closure put a sensor on watch."""
THIN, FEWEST_EXPECTED = 0.1, 3
"""With under this share of the usual recent data, finding no change means nothing."""
GLANCE_DAYS, GLANCE_ROWS, DELAYS = 0.25, 5, 2
"""After an event, no change is declared only once the middle window has filled; for a detector
that does not count time, after twice its expected delay."""


def assess_source(facts: Facts, own: SourceFacts) -> SensorAssessment:
    status, fault, reason = _coverage(facts, own) or _evidence(facts, own)
    result = SensorAssessment(
        id=own.source.id,
        status=status,
        reason=reason,
        fault=fault,
        failed=bool(own.failure),
        scoring=status in (Status.HEALTHY, Status.WATCH),
        decides=facts.decides(own),
        baseline=_summary(own),
        swapped_with=own.swapped_with,
        void_until_time=own.void_until,
    )
    if extraction := own.extraction:
        late = total([*extraction.late]) if extraction.late else None
        result = replace(
            result,
            last_window_time=extraction.last_window,
            late_samples=late.samples if late else 0,
            late=late.period if late else None,
            expired=extraction.expired,
        )
    if own.scoring:
        result = _with_scores(result, own, own.scoring)
    if alarm := crossing(facts, own):
        result = alarmed(result, own, alarm.time)
    return result


def crossing(facts: Facts, own: SourceFacts) -> Odds | None:
    """The source's crossing that is an alarm, if it has one."""
    scoring, group = own.scoring, facts.group_of(own)
    if scoring is None or own.is_void(facts.horizon):
        return None
    alarm = scoring.alarm
    if alarm and alarm.time < facts.decides_until(own) and not own.is_void(alarm.time):
        return alarm
    # The first crossing was void, but a spell that began after it is not.
    last, crossed = scoring.last, scoring.crossed
    if alarm and own.is_void(alarm.time) and last and crossed and facts.decides(own):
        return Odds(max(crossed, own.void_until or 0), last.log_odds, last.onset)
    # With most of its modes gone for days, or its cables swapped, a group cannot say they hold.
    blind = group and (causes.modes_gone(group) or group.is_void(facts.horizon))
    if blind and has_lasted(own) and scoring.last:
        return scoring.last if scoring.last.time >= facts.plan.closed_before else None
    return None


def alarmed(result: SensorAssessment, own: SourceFacts, time: int) -> SensorAssessment:
    now = "" if result.scoring else f"; now {result.reason}"
    reason = f"crossed the alarm threshold at {format_time(time)}{now}"
    return replace(
        result,
        status=Status.ALARM,
        reason=reason,
        alarm_time=time,
        di2=(time - own.plan.origin) / SECOND,
    )


def has_lasted(own: SourceFacts) -> bool:
    """Whether a change is still there, and has outlasted any harmless episode."""
    scoring, onset = own.scoring, own.change.onset
    if not (scoring and scoring.crossed and scoring.last and onset and own.change.present):
        return False
    return scoring.last.time - onset >= LASTING_DAYS * own.day


def shortfall(own: SourceFacts, since: int) -> int | None:
    """How much more monitoring is needed before the silence since an event means something."""
    if own.baseline is None:
        return None
    can, scoring = own.baseline.sensitivity, own.scoring
    rows, covered = (
        (scoring.usable, scoring.last.time - since) if scoring and scoring.last else (0, 0)
    )
    spacing = 1 / own.plan.density(own.baseline.windows)
    if own.day:
        return int(
            max(
                GLANCE_DAYS * own.day - covered,
                (GLANCE_ROWS - rows) * spacing,
                (GLANCE_DAYS * own.day / 4 - rows * spacing),
                0,
            )
        )
    return int(max(DELAYS * can.delay_windows - rows, 0) * spacing) if can.delay_windows else None


def _coverage(facts: Facts, own: SourceFacts) -> tuple[Status, Fault, str] | None:
    """Why the source is giving no evidence, if it is not."""
    extraction, scoring, learned, plan = own.extraction, own.scoring, own.learned, own.plan
    if own.failure or extraction is None or scoring is None:
        return Status.NO_DATA, Fault.NONE, own.failure
    if learned and learned.fault:
        return Status.SENSOR_FAULT, learned.fault, f"no baseline: {learned.problem}"
    if isinstance(own.source, Sensor) and (silence := _silence(facts, own, own.source, extraction)):
        unlearned = f"; no baseline: {learned.problem}" if learned and learned.problem else ""
        return Status.NO_DATA, Fault.SILENT, silence + unlearned * bool(extraction.last_window)
    if learned is None:
        return Status.LEARNING, Fault.NONE, f"learning until {format_time(plan.baseline_end)}"
    if learned.baseline is None:
        return Status.NO_DATA, Fault.NONE, f"no baseline: {learned.problem}"
    if scoring.fault:
        return Status.SENSOR_FAULT, scoring.fault, scoring.fault.reason
    for period in plan.excluded:
        if period.start < facts.horizon <= period.end:
            return Status.NO_DATA, Fault.NONE, f"excluded: {period}"
    if own.swapped_with:
        return (
            Status.SENSOR_FAULT,
            Fault.SWAPPED,
            f"{Fault.SWAPPED.reason} of it and {own.swapped_with}",
        )
    if own.void_until and own.is_void(facts.horizon):
        again = f"its evidence counts again from {format_time(own.void_until)}"
        return Status.SENSOR_FAULT, Fault.SWAPPED, f"its cable seemed swapped until lately; {again}"
    if thin := _thinness(facts, own, scoring, learned.baseline):
        return Status.NO_DATA, Fault.NONE, thin
    if scoring.last is None:
        return Status.LEARNING, Fault.NONE, f"nothing scored yet since {format_time(plan.origin)}"
    return None


def _evidence(facts: Facts, own: SourceFacts) -> tuple[Status, Fault, str]:
    scoring, decides = own.scoring, facts.decides(own)
    assert scoring is not None
    # After an event there is no reason to wait before saying that something has moved.
    if decides and (scoring.watch_since or (facts.event is not None and own.change.present)):
        return Status.WATCH, Fault.NONE, "evidence of a change is building"
    if not decides and isinstance(own.source, Sensor) and has_lasted(own):
        return (
            Status.WATCH,
            Fault.NONE,
            f"its features have changed: {causes.likely_cause(facts, own)}",
        )
    if facts.event is not None and (needed := shortfall(own, facts.event)):
        return (
            Status.LEARNING,
            Fault.NONE,
            f"too early to say: needs about {format_duration(needed)} more of monitoring",
        )
    if not decides and scoring.watch_since and isinstance(own.source, Sensor):
        return (
            Status.HEALTHY,
            Fault.NONE,
            "its features differ, as in rain or works; that has not lasted",
        )
    return Status.HEALTHY, Fault.NONE, "no change found"


def _thinness(
    facts: Facts, own: SourceFacts, scoring: Scoring[Any], baseline: SensorBaseline[Any]
) -> str:
    if scoring.counted_from is None or facts.event is not None:
        return ""
    span = own.plan.recent_span(baseline, facts.structure.sampling)
    start = max(facts.horizon - span, scoring.counted_from)
    if start >= facts.horizon:
        return ""
    expected = own.plan.watched([Period(start, facts.horizon)]) * own.plan.density(baseline.windows)
    usable = sum(count for end, count in scoring.recent if end > start)
    if expected < FEWEST_EXPECTED or facts.horizon - start < span / 3 or usable >= THIN * expected:
        return ""
    what = "blocks that show a mode" if isinstance(own.source, Group) else "usable windows"
    return f"too little data to tell: {usable} {what} where about {expected:.0f} are usual"


def _with_scores(
    result: SensorAssessment, own: SourceFacts, scoring: Scoring[Any]
) -> SensorAssessment:
    result = replace(
        result,
        windows=scoring.windows,
        usable_windows=scoring.usable,
        expected_windows=round(scoring.expected),
        missing_covariates=scoring.missing_covariates,
        out_of_range=min(scoring.out_of_range / max(scoring.usable, 1), 1.0),
        di2=(scoring.crossed - own.plan.origin) / SECOND if scoring.crossed else None,
    )
    if last := scoring.last:
        probability = float(posterior(last.log_odds))
        return replace(
            result,
            posterior=probability,
            log_odds=last.log_odds,
            di1=scoring.di1,
            last_scored_time=last.time,
        )
    return result


def _silence(facts: Facts, own: SourceFacts, sensor: Sensor, extraction: Extraction) -> str:
    """Why the sensor counts as silent, if it does."""
    since = facts.horizon - _longest_pause(facts, own, sensor, extraction)
    last_window, last_sample = extraction.last_window, extraction.last_sample
    if (extraction.first if last_window is None else last_window) >= since:
        return ""
    if last_sample is None:
        return f"no data found since {format_time(extraction.first)}: check its source and logger"
    if last_window is None or (last_sample >= since and last_sample - last_window > MINUTE):
        return "its samples never run unbroken for a whole window: check the link or the window"
    return f"{Fault.SILENT.reason} (last sample {format_time(last_sample)})"


def _longest_pause(facts: Facts, own: SourceFacts, sensor: Sensor, extraction: Extraction) -> int:
    """How long a sensor may give no window before it counts as silent."""
    if sensor.silent_after:
        return sensor.silent_after
    if own.baseline is None:
        never_heard = own.learned is not None and extraction.last_window is None
        return 0 if never_heard else DAY
    sampling = facts.structure.sampling
    ordinary = max(own.baseline.longest_gap, sampling.every if sampling else 0)
    # A passing outage is no fault either: an hour, or less on a laboratory's time scale.
    passing = min(HOUR, own.plan.baseline[0].duration // 20)
    return max(3 * ordinary, passing)


def _summary(own: SourceFacts) -> BaselineSummary | None:
    learned, extraction = own.baseline, own.extraction
    if learned is None or extraction is None or len(extraction.features) != len(learned.mean):
        return None
    settings, survey = extraction.settings, extraction.survey
    known = [
        (name, float(m), float(sd))
        for name, m, sd in zip(extraction.features, learned.mean, learned.sd, strict=True)
        if sd == sd
    ]
    return BaselineSummary(
        periods=own.plan.baseline,
        windows=learned.windows,
        window_s=settings.length / settings.rate_hz
        if settings
        else survey.block / SECOND
        if survey
        else None,
        findings=learned.findings,
        sensitivity=learned.sensitivity,
        mean={name: mean for name, mean, _ in known},
        sd={name: sd for name, _, sd in known},
    )
