"""What a structure's assessment means for the reader, and what to do about it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

from shm_ops.config import Structure
from shm_ops.pipeline import Assessment, SensorAssessment, Workspace
from shm_ops.pipeline.status import status_or_error
from shm_ops.pipeline.verdict.assessment import ModeSummary
from shm_ops.pipeline.verdict.modes import members_of
from shm_ops.status import Status

_HEADLINES = {
    Status.ALARM: "The vibration has changed: inspect the structure",
    Status.WATCH: "A change is possible, short of an alarm",
    Status.SENSOR_FAULT: "Sensors need repair: monitoring is incomplete",
    Status.NO_DATA: "Not fully checked: the condition cannot be confirmed",
    Status.LEARNING: "Learning the baseline: not monitoring yet",
    Status.HEALTHY: "No change found",
}


@dataclass(frozen=True)
class Step:
    text: str
    command: str = ""


@dataclass(frozen=True)
class Verdict:
    structure: Structure
    assessment: Assessment
    """With an entry for each configured sensor, none of them healthy on an overdue check."""
    overdue: bool = False

    @property
    def readable(self) -> bool:
        """Whether the structure's state could be read. If not, the revision is empty."""
        return bool(self.assessment.revision)

    @property
    def status(self) -> Status:
        return self.assessment.status

    @property
    def changed(self) -> bool:
        return self.status >= Status.WATCH

    @property
    def needs_attention(self) -> bool:
        return self.status >= Status.NO_DATA

    @property
    def scoring(self) -> int:
        return sum(sensor.scoring for sensor in self.assessment.sensors)

    @property
    def warning_only(self) -> list[str]:
        """The sensors whose own features cannot raise an alarm, since modes are tracked."""
        return [sensor.id for sensor in self.assessment.sensors if not sensor.decides]

    @property
    def modes_changed(self) -> bool:
        """Whether a watch or an alarm rests on frequencies that still differ."""
        sources = filter(None, map(self.source_of, self.assessment.modes))
        showing = any(own.decides and own.status >= Status.WATCH for own in sources)
        return self.changed and showing and not self.assessment.passed

    def source_of(self, mode: ModeSummary) -> SensorAssessment | None:
        """The group that tracks a mode, or the sensor that delivers it."""
        sources = self.assessment.groups if mode.tracked_here else self.assessment.sensors
        return next((own for own in sources if own.id == mode.group), None)

    @property
    def ranked(self) -> bool:
        """Whether the order of the members means anything."""
        return self.changed and len(self.assessment.members) > 1

    @property
    def members(self) -> Mapping[str, tuple[str, ...]]:
        return members_of(self.structure)

    @property
    def headline(self) -> str:
        if not self.readable:
            return "The status cannot be read: an alarm may be hidden"
        if self.overdue and not self.changed:
            return "The check is overdue: the condition cannot be confirmed"
        if self.assessment.data_time is None and not self.changed:
            return "Not checked yet"
        if self.status is Status.ALARM and self.assessment.passed:
            return "The change has passed, but its alarm is open: find the cause"
        if self.assessment.escalated:
            return "The change has grown since it was acknowledged: inspect the structure"
        sources = (*self.assessment.sensors, *self.assessment.groups)
        building = any(own.decides and own.status is Status.WATCH for own in sources)
        if self.status is Status.WATCH and not building:
            return "Something has changed, short of an alarm: review it"
        return _HEADLINES[self.status]

    def steps(self, has_portfolio: bool) -> list[Step]:
        """What to do next, most urgent first. Commands need a portfolio file."""
        if not self.readable:
            return [Step("Restore the stored state, then report again.", "shm-ops doctor")]
        steps = self._for_a_change(has_portfolio) + self._for_the_monitoring()
        if self.status is Status.LEARNING:
            steps.append(Step("Keep data flowing. Monitoring starts once the baseline is learned."))
        if self.status is Status.HEALTHY:
            steps.append(Step("Continue routine inspections."))
        steps = steps or [Step("Find out why data is missing.", "shm-ops doctor")]
        return steps if has_portfolio else [Step(step.text) for step in steps]

    def _for_a_change(self, has_portfolio: bool) -> list[Step]:
        if self.status is Status.WATCH:
            return [
                Step("Check for works, unusual loads or weather around the time it began."),
                Step("Review again with more data. A watch alone does not call for a site visit."),
            ]
        if self.status is not Status.ALARM:
            return []
        first = ", starting with the top-ranked members" if self.ranked else ""
        steps = [
            Step("Check for works, impacts, sensor changes or extreme weather around the onset."),
            Step(f"Have an engineer inspect the structure{first}."),
        ]
        if has_portfolio and not self.assessment.acknowledged:
            command = self._command("acknowledge") + " --why ..."
            steps.insert(0, Step("Acknowledge the alarm, so others know it is in hand.", command))
        if has_portfolio:
            steps.append(Step("After a repair, set a new baseline. If nothing is found, dismiss."))
        return steps

    def _for_the_monitoring(self) -> list[Step]:
        if self.overdue or self.assessment.data_time is None:
            return [Step("Run the check, and see that its schedule is on.", self._command("run"))]
        sensors, steps = self.assessment.sensors, []
        if self.assessment.failed:
            steps.append(
                Step("Mend what made the check fail, and repeat it.", self._command("run"))
            )
        if any(s.fault or (s.status is Status.NO_DATA and not s.failed) for s in sensors):
            steps.append(Step("Attend to the sensors that give no evidence: see Sensor health."))
        if self.assessment.covariate_faults:
            steps.append(Step(f"Repair {', '.join(self.assessment.covariate_faults)}."))
        if any(sensor.late for sensor in sensors):
            steps.append(Step("Replay the period whose data came late, so that it is scored."))
        if any(sensor.expired for sensor in sensors):
            steps.append(Step("Keep raw data for longer: some expired before it was read."))
        return steps

    def _command(self, verb: str) -> str:
        return f"shm-ops {verb} {shlex.quote(self.structure.id)}"


def read_verdict(workspace: Workspace, structure: Structure) -> Verdict:
    assessment = status_or_error(workspace, structure.id)
    overdue = assessment.overdue_time is not None and workspace.clock() >= assessment.overdue_time
    return Verdict(structure, _for_each_sensor(structure, assessment, overdue), overdue)


def _for_each_sensor(structure: Structure, assessment: Assessment, overdue: bool) -> Assessment:
    known = {sensor.id: _stale(sensor) if overdue else sensor for sensor in assessment.sensors}
    sensors = (
        known.get(sensor.id) or SensorAssessment(sensor.id, Status.NO_DATA, "not checked yet")
        for sensor in structure.sensors
    )
    groups = (_stale(group) if overdue else group for group in assessment.groups)
    return replace(assessment, sensors=tuple(sensors), groups=tuple(groups))


def _stale(sensor: SensorAssessment) -> SensorAssessment:
    return replace(
        sensor,
        status=max(sensor.status, Status.NO_DATA),
        scoring=False,
        reason=f"check overdue; before that: {sensor.reason}",
    )
