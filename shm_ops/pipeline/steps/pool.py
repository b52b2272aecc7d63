"""Write the structure's posterior as a series: at each time, the worst of the sources that decide.

It advances only as far as every source has been scored, so a failed task leaves no mark on it once
it has caught up. The verdict does not wait for it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from shm_ops.method.detectors.fusion import LatestEvidence, fuse
from shm_ops.pipeline.state.checkpoints import Pooling
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.state.score_series import first_alarm, read_evidence, write_structure_scores
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts
from shm_ops.times import DAY

PATIENCE = 7 * DAY
"""How long the series waits for a failing source before going on without it."""
_ROWS_AT_ONCE = 300_000


def pool(context: Context, facts: Facts) -> None:
    origin, horizon = context.plan.origin, facts.horizon
    checkpoint = context.pooling() or Pooling(origin, LatestEvidence())
    behind = [own.scoring.until if own.scoring else origin for own in facts.sources if own.failure]
    waiting_since = checkpoint.waiting_since if checkpoint.waiting_since is not None else horizon
    complete = min([horizon, *behind]) if horizon - waiting_since < PATIENCE else horizon
    checkpoint = replace(checkpoint, waiting_since=waiting_since if behind else None)
    for start, stop in pairwise([checkpoint.until, *_stops(facts, checkpoint.until, complete)]):
        deciding = [
            own
            for own in facts.sources
            if own.baseline and _decides_from(own) <= start < facts.decides_until(own)
        ]
        evidence = {
            own.source.label: read_evidence(
                context, own.source, start, min(stop, own.scoring.until)
            )
            for own in deciding
            if own.scoring and start < own.scoring.until
        }
        state, pooled = fuse([own.source.label for own in deciding], checkpoint.state, evidence)
        alarm = checkpoint.alarm or first_alarm(pooled, context.thresholds, context.alarms_from())
        checkpoint = replace(checkpoint, until=stop, state=state, alarm=alarm)
        if len(pooled):
            write_structure_scores(context, pooled, alarm)
            context.save_pooling(checkpoint)
    context.save_pooling(checkpoint)


def _decides_from(own: SourceFacts) -> int:
    return max(own.plan.origin, own.void_until or own.plan.origin)


def _stops(facts: Facts, start: int, stop: int) -> Iterator[int]:
    """Ends of spans that fit in memory, and in which no source starts or stops deciding."""
    if start >= stop:
        return
    learned = [own for own in facts.sources if own.baseline and facts.decides_until(own) > start]
    rows_per_ns = sum(own.plan.density(own.baseline.windows) for own in learned if own.baseline)
    step = int(_ROWS_AT_ONCE / rows_per_ns) if rows_per_ns else stop - start
    changes = {time for own in learned for time in (_decides_from(own), facts.decides_until(own))}
    for low, high in pairwise(
        [start, *sorted(time for time in changes if start < time < stop), stop]
    ):
        yield from range(low + step, high, step)
        yield high
