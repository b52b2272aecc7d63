"""The verdict: one pure function from the facts to a status and its reasons.

In order of precedence:

1. ``alarm``: a source that decides has crossed the threshold since the last closing action.
2. ``watch``: such evidence is building, a large fall is unexplained or may be hidden by frost, a
   mode has vanished, a sensor's features have changed for good, or the baseline was edited over
   a change.
3. ``no_data``, ``sensor_fault`` or ``learning``: something is not being watched, or a frost
   that no thermometer measures could hide a change.
4. ``healthy``: enough recent data gave evidence, and it shows no change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from shm_ops.config import Structure
from shm_ops.method.detectors.base import Thresholds, posterior
from shm_ops.pipeline.state.checkpoints import Alarm
from shm_ops.pipeline.state.plan import Plan
from shm_ops.pipeline.verdict import words
from shm_ops.pipeline.verdict.assessment import (
    METHOD_VERSION,
    Assessment,
    ModeSummary,
    SensorAssessment,
)
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts
from shm_ops.pipeline.verdict.modes import locate, mode_summaries, survey_summary
from shm_ops.pipeline.verdict.sources import alarmed, assess_source, crossing
from shm_ops.pipeline.verdict.swaps import with_swaps
from shm_ops.status import Status
from shm_ops.times import DAY, HOUR, format_time

OVERDUE_AFTER = 6 * HOUR
"""How long after its scheduled time a check may still be running."""
UNWATCHED_AFTER = 3 * DAY
"""A gap in coverage that outlasts a weekend is reported."""
GROWTH = (1.5, 1.0)
"""An acknowledged change escalates once it is 1.5 times its size then, and 1% more."""

Modes = dict[str, list[ModeSummary]]


def decide(facts: Facts) -> tuple[Assessment, list[Alarm]]:
    """The verdict, and the alarms that it raises and that the caller must latch."""
    facts = with_swaps(facts)
    modes = {own.source.label: [*mode_summaries(facts.structure, own)] for own in facts.sources}
    result = _described(facts, modes)
    leader = _leader(facts)
    ranking = locate(facts, result.sensors, leader)
    raised = [*_new_alarms(facts, modes, ranking.summary)]
    result = _short_of_alarm(facts, result, modes, leader)
    if alarms := sorted([*facts.alarms, *raised], key=lambda alarm: alarm.time):
        result = _alarming(facts, result, alarms, modes, leader)
    # Members are ranked only while there is a change to place.
    showing = any(
        own.scoring and (own.scoring.watch_since or own.change.present) for own in facts.sources
    )
    if result.status >= Status.WATCH and showing and ranking.members and result.passed is not True:
        result = replace(result, members=ranking.members, location=ranking.summary)
    return _dated(facts, result), raised


def unchecked(structure: Structure, plan: Plan, thresholds: Thresholds) -> Assessment:
    return Assessment(
        id=structure.id,
        name=structure.name,
        status=Status.NO_DATA,
        reason="no check has run yet",
        detector=structure.detector,
        thresholds=thresholds,
        revision=plan.revision,
        actions=len(plan.log),
        method_version=METHOD_VERSION,
    )


def restate(
    last: Assessment, structure: Structure, plan: Plan, alarms: Sequence[Alarm], now: int
) -> Assessment:
    """A stored verdict as it stands now: alarms latched or closed since, and if it is overdue."""
    assessed = {sensor.id for sensor in last.sensors}
    added = [sensor.id for sensor in structure.sensors if sensor.id not in assessed]
    if assessed and added:
        last = replace(last, reason=f"{last.reason}; not checked yet: {', '.join(added)}")
    edited = last.method_version == METHOD_VERSION and last.revision != plan.revision
    if edited and last.status is Status.HEALTHY:
        last = replace(
            last,
            status=Status.NO_DATA,
            reason=f"not checked since its settings changed; before that: {last.reason}",
        )
    last = with_alarms(last, plan, alarms)
    if last.overdue_time is None or now < last.overdue_time:
        return last
    due = last.overdue_time - OVERDUE_AFTER
    reason = f"the check due at {format_time(due)} has not run; before that: {last.reason}"
    if last.status >= Status.WATCH:
        return replace(last, reason=reason)
    return replace(last, status=Status.NO_DATA, reason=reason, since_time=due)


def with_alarms(
    result: Assessment, plan: Plan, alarms: Sequence[Alarm], now: str = ""
) -> Assessment:
    """Make a verdict agree with the open alarms, which no later evidence clears."""
    if not alarms:
        if result.alarm_time is None:
            return result
        closed = replace(
            result,
            status=Status.NO_DATA,
            reason="its alarm was closed, and no check has run since",
            location="",
            members=(),
        )
        return replace(
            closed,
            alarm_time=None,
            onset_time=None,
            acknowledged=False,
            escalated=False,
            passed=None,
        )
    first, through = alarms[0], plan.acknowledged.through if plan.acknowledged else None
    taken = through is not None and first.time < through
    grown = [
        alarm for alarm in alarms if alarm.escalation and taken and alarm.time >= (through or 0)
    ]
    if now or result.alarm_time != first.time:
        lead = f"{now or _as_latched(first)}; alarm at {format_time(first.time)}"
        lead += "; it has grown since it was acknowledged" * bool(grown)
        result = replace(
            result, reason="; ".join([lead, *words.notes(result)]), location=alarms[-1].location
        )
    return replace(
        result,
        status=Status.ALARM,
        since_time=first.time,
        alarm_time=first.time,
        onset_time=first.onset,
        acknowledged=taken and not grown,
        escalated=bool(grown),
    )


def _described(facts: Facts, modes: Modes) -> Assessment:
    """Everything but the status."""
    deciding = [own for own in facts.sources if facts.decides(own)]
    odds = [own.scoring.last.log_odds for own in deciding if own.scoring and own.scoring.last]
    return replace(
        unchecked(facts.structure, facts.plan, facts.thresholds),
        sensors=tuple(assess_source(facts, own) for own in facts.sensors),
        groups=tuple(assess_source(facts, own) for own in facts.groups),
        modes=tuple(
            mode for own in (*facts.groups, *facts.sensors) for mode in modes[own.source.label]
        ),
        surveys=tuple(filter(None, map(survey_summary, facts.groups))),
        episodes=words.passed_episodes(facts, modes),
        covariate_faults={
            n: why for own in facts.sources for n, why in own.change.covariate_faults.items()
        },
        posterior=float(posterior(max(odds))) if odds else None,
        log_odds=max(odds, default=None),
        size=max((own.change.size for own in deciding), default=0.0),
    )


def _leader(facts: Facts) -> SourceFacts | None:
    """The deciding source with the strongest evidence now, if any has a change to show."""
    found = [
        (own.change.present, own.scoring.last.log_odds, own.change.size, -index)
        for index, own in enumerate(facts.sources)
        if facts.decides(own)
        and own.scoring
        and own.scoring.last
        and (own.scoring.watch_since or own.change.present)
    ]
    return facts.sources[-max(found)[-1]] if found else None


def _as_latched(alarm: Alarm) -> str:
    what = alarm.what or "the vibration changed beyond what the baseline explains"
    return f"{what} since {format_time(alarm.onset)}"


def _what(own: SourceFacts, modes: Modes) -> str:
    scoring, change = own.scoring, own.change
    if scoring and scoring.alarm_episode and not scoring.watch_since:
        return words.moved(
            scoring.alarm_episode.kind, scoring.alarm_episode.percent, modes[own.source.label]
        )
    return words.moved(change.kind, change.percent, modes[own.source.label])


def _new_alarms(facts: Facts, modes: Modes, location: str) -> Iterator[Alarm]:
    crossings = [
        (found, own)
        for own in facts.sources
        if (found := crossing(facts, own)) and found.time >= facts.plan.closed_before
    ]
    if not crossings:
        return
    first, own = min(crossings, key=lambda pair: pair[0].time)
    if not facts.alarms or first.time < facts.alarms[0].time:
        yield Alarm(first.time, first.onset, location, _what(own, modes), own.change.size)
    taken = facts.plan.acknowledged
    if (
        taken is None
        or taken.through is None
        or not facts.alarms
        or (facts.alarms[-1].time >= taken.through and facts.alarms[-1].escalation)
    ):
        return
    if facts.alarms[0].time >= taken.through:
        return
    # The first release logged no size, so the first check after the upgrade stands in for it.
    size, seen = (
        (taken.size, taken.seen)
        if taken.size is not None or not facts.upgrade
        else (facts.upgrade.size, facts.upgrade.until)
    )
    for found, own in crossings:
        if size is None or not (scoring := own.scoring) or not scoring.crossed or not scoring.last:
            continue
        lasting = own.change.lasting_size
        # A detector that gives no size escalates when another sensor crosses.
        further = not own.day and found.time >= (seen or 0)
        if (
            lasting >= GROWTH[0] * size + GROWTH[1] or further
        ) and scoring.last.time >= taken.through:
            yield Alarm(
                scoring.last.time,
                scoring.last.onset,
                location,
                _what(own, modes),
                own.change.size,
                escalation=True,
            )
            return


def _alarming(
    facts: Facts,
    result: Assessment,
    alarms: Sequence[Alarm],
    modes: Modes,
    leader: SourceFacts | None,
) -> Assessment:
    """Say whether the change is still there, and mark the sensors whose own features show it."""
    first = alarms[0]
    evidence = [
        own
        for own in facts.sources
        if facts.decides(own)
        and own.scoring
        and own.scoring.last
        and own.scoring.last.time >= first.time
    ]
    working = [own for own in (*result.sensors, *result.groups) if own.decides and own.scoring]
    what, passed = _as_latched(first), None
    if leader and leader in evidence and (leader.change.present or not leader.day):
        since = format_time(first.onset)
        what, passed = f"{_what(leader, modes)} since {since}, and the change is still there", False
    elif working and evidence and all(own.day for own in evidence):
        what, passed = f"{what}, but the change has passed", True
    sensors = tuple(
        replace(
            alarmed(sensor, own, max(first.time, own.change.onset or 0)),
            di2=sensor.di2,
            reason="its own features show the change too",
        )
        if not sensor.decides and sensor.scoring and passed is False and own.change.present
        else sensor
        for sensor, own in zip(result.sensors, facts.sensors, strict=True)
    )
    return with_alarms(replace(result, sensors=sensors, passed=passed), facts.plan, alarms, what)


def _short_of_alarm(
    facts: Facts, result: Assessment, modes: Modes, leader: SourceFacts | None
) -> Assessment:
    if found := [*_watches(facts, result, modes, leader)]:
        lead, since, onset = found[0]
        reason = "; ".join([lead, *(other for other, *_ in found[1:3]), *words.notes(result)])
        return replace(
            result, status=Status.WATCH, reason=reason, since_time=since, onset_time=onset
        )
    status, scoring = _coverage(result), sum(sensor.scoring for sensor in result.sensors)
    learning = [
        own.reason for own in (*result.groups, *result.sensors) if own.status is Status.LEARNING
    ]
    holding = sum(
        m.change_percent is not None
        for m in result.modes
        for g in result.groups
        if g.id == m.group and g.scoring and g.decides
    )
    if status is Status.LEARNING:
        lead = learning[0]
    elif scoring or holding:
        sensors = f"{scoring} sensor{'s' * (scoring != 1)}"
        if scoring < len(result.sensors):
            sensors = f"the {sensors} being scored (of {len(result.sensors)})"
        steady = f" or in {holding} mode{'s' * (holding > 1)}" * bool(holding)
        lead = f"no change found on {sensors}{steady}"
    else:
        lead = "no sensor is giving evidence"
    gone = words.vanished(result.modes)
    changes = {own.source.label: own.change for own in facts.sources if facts.decides(own)}
    doubts = words.insensitive(m for name in changes if changes[name].percent for m in modes[name])
    if any(own.freezing for own in changes.values()):
        status, doubts = max(status, Status.NO_DATA), [words.FREEZING]
    elif any(own.unmeasured_frost for own in changes.values()):
        doubts.insert(0, words.UNMEASURED_FROST)
    parts = [lead, *gone, *doubts, *words.notes(result)]
    return replace(result, status=status, reason="; ".join(parts))


def _watches(
    facts: Facts, result: Assessment, modes: Modes, leader: SourceFacts | None
) -> Iterator[tuple[str, int | None, int | None]]:
    """Each reason for a watch, the weightiest first, with since when it holds and its onset."""
    deciding, explained = [own for own in facts.sources if facts.decides(own)], None
    if (
        leader
        and (scoring := leader.scoring)
        and scoring.last
        and (scoring.watch_since or facts.event is not None)
    ):
        explained = leader
        what = words.moved(leader.change.kind, leader.change.percent, modes[leader.source.label])
        trend = (
            "evidence is building, short of an alarm"
            if leader.change.present or not leader.day
            else "it seems to have passed"
        )
        trend = words.MISREAD if leader.change.misread else trend
        yield (
            f"{what} since {format_time(scoring.last.onset)}; {trend}",
            scoring.watch_since,
            scoring.last.onset,
        )
    for own in deciding:
        if own.change.deep_fall and own is not explained:
            what = words.moved("fall", own.change.percent, modes[own.source.label])
            yield f"{what.rstrip(',')}: {words.DEEP_FALL}", None, own.change.onset
            break
    for own in deciding:
        if (last := own.change.recurring_fall) and own is not explained and not own.is_void(last):
            yield f"{words.RECURRING_FALL}, most recently at {format_time(last)}", None, None
            break
    for own in deciding:
        absorbed = own.learned.absorbed if own.learned else None
        if absorbed is not None and absorbed >= facts.plan.closed_before:
            yield (
                (
                    "the baseline was edited to hold a change that began at "
                    f"{format_time(absorbed)}: restore its period, or inspect and then accept the "
                    "change with dismiss or rebaseline"
                ),
                None,
                absorbed,
            )
            break
    for own in deciding:
        if thaw := own.change.thaw:
            yield words.thaw_or_damage(thaw, modes[own.source.label]), None, thaw.start
            break
    else:
        if any(own.change.masking_frost for own in deciding):
            yield words.MASKING_FROST, None, None
    # A mode that only a faulty sensor could see is missing for that reason.
    whole = not any(sensor.fault or sensor.failed for sensor in result.sensors)
    if whole and facts.structure.detector == "robust" and (gone := words.vanished(result.modes)):
        yield (
            words.some(gone),
            None,
            min(m.missing_since_time for m in result.modes if m.missing_since_time),
        )
    changed = [
        (s, own)
        for s, own in zip(result.sensors, facts.sensors, strict=True)
        if s.status is Status.WATCH and not s.decides
    ]
    if changed:
        onset, cause = (
            min(own.change.onset or 0 for _, own in changed),
            changed[0][0].reason.partition(": ")[2],
        )
        names = words.some([sensor.id for sensor, _ in changed])
        held = "the modes hold, but " * any(
            group.status is Status.HEALTHY for group in result.groups
        )
        yield (
            f"{held}the features of {names} have differed since {format_time(onset)}: {cause}",
            None,
            onset,
        )


def _coverage(result: Assessment) -> Status:
    groups = [
        group
        for group in result.groups
        if group.decides and (group.baseline or group.failed or group.status is Status.LEARNING)
    ]
    sources: list[SensorAssessment] = [*result.sensors, *groups]
    statuses = {own.status for own in sources}
    if any(own.failed for own in (*result.sensors, *result.groups)):
        return Status.NO_DATA
    watching = any(own.scoring for own in sources) or any(
        s.status is Status.LEARNING for s in result.sensors
    )
    if not watching and any(sensor.status is Status.NO_DATA for sensor in result.sensors):
        return Status.NO_DATA
    if any(own.fault for own in sources) or result.covariate_faults:
        return Status.SENSOR_FAULT
    expired = any(sensor.expired for sensor in result.sensors if sensor.scoring)
    if Status.NO_DATA in statuses or expired or words.unfit(result):
        return Status.NO_DATA
    return (
        Status.HEALTHY if any(own.scoring and own.decides for own in sources) else Status.LEARNING
    )


def _dated(facts: Facts, result: Assessment) -> Assessment:
    previous, horizon, structure = facts.previous, facts.horizon, facts.structure
    since = result.since_time
    if since is None:
        since = previous.since_time if previous and previous.status is result.status else horizon
    gaps = (
        bool(words.unwatched(result) or result.covariate_faults or words.unfit(result))
        or Status.HEALTHY < result.status < Status.WATCH
    )
    gaps = gaps or not any(own.scoring and own.decides for own in (*result.sensors, *result.groups))
    unwatched_since = ((previous and previous.unwatched_since_time) or horizon) if gaps else None
    # Counted from the data, not the clock: a run for a past night brings nothing up to date.
    due = structure.next_check(horizon + structure.late_allowance)
    return replace(
        result,
        since_time=since,
        overdue_time=due and due + OVERDUE_AFTER,
        data_time=horizon,
        unwatched_since_time=unwatched_since,
        unwatched=unwatched_since is not None and horizon - unwatched_since >= UNWATCHED_AFTER,
    )
