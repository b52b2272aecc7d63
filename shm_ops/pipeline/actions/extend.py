"""Add a monitored period to the baseline, with guards against absorbing damage."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from shm_ops.config import Period
from shm_ops.errors import InputError
from shm_ops.method.detectors.base import UNFIT
from shm_ops.pipeline.actions.base import Action, Draft
from shm_ops.status import Status
from shm_ops.times import SECOND, format_duration, format_time

if TYPE_CHECKING:
    from shm_ops.pipeline.state.context import Context
    from shm_ops.pipeline.state.log import Entry
    from shm_ops.pipeline.verdict.assessment import Assessment


_SIGNS_OF_CHANGE = {"contaminated", "drifting", UNFIT}


class Extend(Action):
    summary = "Add a monitored, healthy period to the baseline, such as a new season."
    effect = (
        "The period joins the baseline, and the evidence starts afresh at its end. It is refused "
        "during an alarm or watch, or if the period could hold damage."
    )
    takes_period = True

    def complete(self, context: Context, status: Assessment, entry: Entry) -> Entry:
        from shm_ops.pipeline.state.plan import make_plan
        from shm_ops.pipeline.steps.learn import fit

        assert entry.period is not None
        if status.status >= Status.WATCH:
            raise InputError(
                f"{status.id} is on {status.status.label}, so the period may hold damage: "
                "inspect and dismiss it before extending the baseline"
            )
        structure = context.structure
        pairs = (structure.sensors, status.sensors), (structure.groups, status.groups)
        deciding = [
            (source, result.baseline)
            for sources, results in pairs
            for source in sources
            for result in results
            if result.id == source.id and result.baseline and result.decides
        ]
        if not deciding or status.data_time is None:
            raise InputError(f"{status.id} has no baseline to extend: use rebaseline")
        # The default detector states a delay that holds nine times in ten; the paper's, a mean.
        stated = (baseline.sensitivity for _, baseline in deciding)
        probation = int(max((s.delay_s or 0) * (1 if s.night_s else 2) for s in stated) * SECOND)
        if entry.period.end > status.data_time - probation:
            raise InputError(
                f"damage late in the period could take {format_duration(probation)} to show: "
                f"end the period by {format_time(status.data_time - probation)}"
            )
        trial = replace(context, plan=make_plan(structure, [*context.plan.log, entry]))
        for source, baseline in deciding:
            if not (extraction := context.extraction(source)):
                continue
            known = {finding.code for finding in baseline.findings}
            learned = fit(trial, source, extraction)
            findings = learned.baseline.findings if learned.baseline else ()
            signs = [f.message for f in findings if f.code in _SIGNS_OF_CHANGE - known]
            if problem := learned.problem or "; ".join(signs):
                raise InputError(
                    f"the period does not agree with the baseline of {source.label} ({problem}): "
                    "choose another, or use rebaseline if an inspection found the structure sound"
                )
        return entry

    def apply(self, draft: Draft, entry: Entry) -> None:
        assert entry.period is not None
        # Data from before the first period may be of a replaced sensor or a repaired structure.
        first = draft.baseline[0].start
        if entry.period.end > first:
            draft.baseline.append(Period(max(entry.period.start, first), entry.period.end))
