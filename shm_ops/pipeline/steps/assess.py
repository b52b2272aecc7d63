"""The assess step: gather the facts, have them judged, latch any alarm, and publish."""

from collections.abc import Iterator
from dataclasses import replace

from shm_ops.config import Period
from shm_ops.errors import StateError
from shm_ops.method.rows import FeatureRows
from shm_ops.pipeline.state.checkpoints import Upgrade
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.state.feature_series import read_features
from shm_ops.pipeline.state.lineage import note_publication, require_current_state
from shm_ops.pipeline.steps.facts import gather
from shm_ops.pipeline.steps.pool import pool
from shm_ops.pipeline.steps.provisional import despite_failures
from shm_ops.pipeline.steps.publish import publish
from shm_ops.pipeline.steps.sources import score_sources
from shm_ops.pipeline.steps.swaps import with_exchanges
from shm_ops.pipeline.verdict.assessment import Assessment
from shm_ops.pipeline.verdict.decide import decide, restate, with_alarms
from shm_ops.pipeline.verdict.facts import SourceFacts
from shm_ops.pipeline.verdict.swaps import with_swaps
from shm_ops.pipeline.workspace import Workspace
from shm_ops.times import DAY, EARLIEST, format_time


def assess(workspace: Workspace, structure_id: str, *, until: int | None = None) -> Assessment:
    """Write the structure's status.

    Give the same ``until`` as to ``extract``: a sensor not scored that far counts as failed.
    """
    context = Context.open(workspace, structure_id)
    horizon = checked_horizon(context, until)
    require_current_state(context)
    if until is not None and any(entry.time >= until for entry in context.plan.log):
        # An operator acted while this check ran, so its tasks may have followed the old plan.
        behind = [own.source for own in gather(context, horizon).sources if own.failure]
        score_sources(context, horizon, behind)
    return conclude(context, horizon, workspace.clock())


def checked_horizon(context: Context, until: int | None) -> int:
    """A run for an earlier time restates the present instead of winding the status back."""
    horizon, previous = context.horizon(until), context.assessment()
    if previous is None or previous.data_time is None:
        return horizon
    if previous.data_time > context.workspace.clock() + DAY:
        raise StateError(
            f"an earlier check reached {format_time(previous.data_time)}, which is in the future: "
            "set this machine's clock, or if that check's was wrong, restore the state from before"
        )
    return max(horizon, previous.data_time)


def conclude(context: Context, horizon: int, checked_time: int | None) -> Assessment:
    facts = with_exchanges(context, gather(context, horizon), _stored_rows)
    assessment, raised = decide(despite_failures(context, facts))
    for alarm in raised:
        context.save_alarm(alarm)
    if facts.upgrade and facts.upgrade.size is None:
        complete = not assessment.failed
        context.save_upgrade(Upgrade(facts.upgrade.until, assessment.size if complete else None))
    # Timed before looking, so that an alarm raised meanwhile by another run is the later point.
    now = context.workspace.clock()
    assessment = with_alarms(
        replace(assessment, checked_time=checked_time), context.plan, context.open_alarms()
    )
    _announce(context, assessment, facts.previous, now)
    pool(context, with_swaps(facts))
    return assessment


def _stored_rows(context: Context, own: SourceFacts, period: Period) -> Iterator[FeatureRows]:
    assert own.extraction is not None
    batches = read_features(context, own.source, own.extraction, period.start, period.end)
    return (rows for rows, _ in batches)


def conclude_retired(context: Context, last: Assessment) -> Assessment:
    """After an action on a structure that has left the portfolio file."""
    assessment = restate(last, context.structure, context.plan, context.open_alarms(), EARLIEST)
    assessment = replace(
        assessment,
        sensors=(),
        groups=(),
        overdue_time=None,
        unwatched=False,
        actions=len(context.plan.log),
    )
    _announce(context, assessment, last, context.workspace.clock())
    return assessment


def _announce(
    context: Context, assessment: Assessment, previous: Assessment | None, now: int
) -> None:
    note_publication(context, now)
    publish(context, assessment, previous, now)
    context.save_assessment(assessment)
