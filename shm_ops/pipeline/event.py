"""A verdict straight after an earthquake or impact: the same judgement, on the data since then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from shm_ops.config import Period, Sensor
from shm_ops.errors import InputError, ShmOpsError
from shm_ops.method.monitor import start_sensor
from shm_ops.method.rows import FeatureRows
from shm_ops.pipeline.acting import new_entry, refresh
from shm_ops.pipeline.state.checkpoints import Scoring
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.state.lineage import require_current_state
from shm_ops.pipeline.state.log import append_entry
from shm_ops.pipeline.state.plan import POST_EVENT, feature_signature
from shm_ops.pipeline.steps.facts import gather
from shm_ops.pipeline.steps.provisional import scored
from shm_ops.pipeline.steps.streams import open_stream, read_rows
from shm_ops.pipeline.steps.swaps import with_exchanges
from shm_ops.pipeline.verdict.decide import decide
from shm_ops.pipeline.verdict.facts import SourceFacts
from shm_ops.pipeline.verdict.sources import shortfall
from shm_ops.pipeline.workspace import Workspace
from shm_ops.status import Status
from shm_ops.times import DAY, EARLIEST, MINUTE, SECOND, format_duration, format_time

SETTLE = 2 * MINUTE
"""Skipped after the event by default: the shaking itself is no sign of damage."""
LONGEST = 7 * DAY


@dataclass(frozen=True)
class PostEventVerdict:
    id: str
    status: Status
    """``learning`` and ``watch`` mean that more data is needed."""
    reason: str
    period: Period
    needed_s: float | None = None
    """Further seconds of monitoring needed for a verdict, where that can be said."""
    posterior: float | None = None
    alarm_time: int | None = None
    location: str = ""
    unusable: tuple[str, ...] = ()
    """Sensors and groups that could not take part, and why."""


def post_event(
    workspace: Workspace,
    structure_id: str,
    event_time: int,
    *,
    who: str,
    why: str,
    settle: int = SETTLE,
    until: int | None = None,
    request_id: str | None = None,
) -> PostEventVerdict:
    """Judge the data since an event, not waiting for the night. An alarm found here latches."""
    context = Context.open(workspace, structure_id)
    now = context.horizon(until) + context.structure.late_allowance
    if event_time >= workspace.clock():
        raise InputError(f"{format_time(event_time)} is in the future: check the time zone")
    start = event_time + settle
    period = Period(start, max(min(now, start + LONGEST), start + 1))
    entry = new_entry(workspace, POST_EVENT, who, why, request_id, period)
    require_current_state(context)
    if (last := context.assessment()) and last.revision != context.plan.revision:
        refresh(workspace, structure_id)
    verdict = _judge(context, event_time, period)
    if all(logged.id != entry.id for logged in context.plan.log):
        append_entry(workspace.documents, structure_id, replace(entry, outcome=verdict.reason))
    refresh(workspace, structure_id)
    return verdict


def _judge(context: Context, event_time: int, period: Period) -> PostEventVerdict:
    facts = gather(context, EARLIEST)
    sensors, groups = (
        tuple(_since(context, own, period) for own in part)
        for part in (facts.sensors, facts.groups)
    )
    facts = replace(
        facts, sensors=sensors, groups=groups, horizon=period.end, event=period.start, previous=None
    )
    deciding = [
        own for own in facts.sources if facts.decides(own) and own.baseline and not own.failure
    ]
    needs = [shortfall(own, period.start) for own in deciding]
    if None in needs:
        raise InputError("this detector states no detection delay: use the robust detector")
    result, raised = decide(with_exchanges(context, facts, _raw_rows))
    for alarm in raised:
        context.save_alarm(
            replace(
                alarm, onset=min(alarm.onset, event_time) if not alarm.escalation else alarm.onset
            )
        )
    needed, reason = max(filter(None, needs), default=0), result.reason
    if result.status is Status.WATCH:
        needed = max(needed, period.duration)
        reason += f"; check again in {format_duration(needed)}"
    elif result.status is Status.NO_DATA and needed:
        reason += f"; needs about {format_duration(needed)} more of monitoring"
    pairs = zip(facts.sources, (*result.sensors, *result.groups), strict=True)
    crossed = [
        own.alarm_time
        for own in (*result.sensors, *result.groups)
        if own.decides and own.alarm_time
    ]
    return PostEventVerdict(
        id=result.id,
        status=result.status,
        reason=reason,
        period=period,
        needed_s=needed / SECOND if needed and result.status is not Status.ALARM else None,
        posterior=result.posterior,
        alarm_time=min(crossed, default=None),
        location=result.location,
        unusable=tuple(
            f"{own.source.label}: {r.reason}"
            for own, r in pairs
            if r.status in (Status.NO_DATA, Status.SENSOR_FAULT)
        ),
    )


def _raw_rows(context: Context, own: SourceFacts, period: Period) -> Iterator[FeatureRows]:
    assert own.extraction is not None
    stream = open_stream(own.source, own.extraction, period.start)
    return read_rows(context, stream, period.start, period.end)


def _since(context: Context, own: SourceFacts, period: Period) -> SourceFacts:
    """The source's facts with the evidence started afresh at the event, from the raw data."""
    source, extraction, baseline = own.source, own.extraction, own.baseline
    if extraction is None or baseline is None:
        if own.learned:
            return replace(own, failure="")
        return replace(own, scoring=None, failure="no baseline")
    if isinstance(source, Sensor) and extraction.signature != feature_signature(
        context.structure, source
    ):
        return replace(
            own, scoring=None, failure="its settings changed since its baseline was learned"
        )
    if period.start < own.plan.baseline_end:
        return replace(own, scoring=None, failure="its baseline holds data from after the event")
    start = start_sensor(context.detector(source, extraction), baseline)
    fresh = replace(
        extraction, first=period.start, last_window=None, last_sample=None, late=(), expired=None
    )
    own, stream = (
        replace(own, extraction=fresh, failure=""),
        open_stream(source, extraction, period.start),
    )
    try:
        return scored(context, own, stream, Scoring("", period.end, start), period)
    except ShmOpsError as error:
        return replace(own, scoring=None, failure=str(error))
