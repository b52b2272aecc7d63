"""One structure under its current plan: where its series and documents are."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from shm_ops.config import Group, Period, Sensor, Source, Structure
from shm_ops.errors import InputError
from shm_ops.method.detectors import make_detector
from shm_ops.method.detectors.base import Detector, DetectorSettings, Thresholds
from shm_ops.pipeline.state.checkpoints import (
    Accepted,
    Alarm,
    Extraction,
    Failure,
    Learned,
    Pooling,
    Scoring,
    Upgrade,
)
from shm_ops.pipeline.state.log import read_log
from shm_ops.pipeline.state.plan import (
    Plan,
    features_decide_until,
    frequency_columns,
    make_plan,
    survey_identity,
)
from shm_ops.pipeline.verdict.assessment import METHOD_VERSION, Assessment
from shm_ops.pipeline.workspace import Workspace
from shm_ops.stores.series.base import Series, Store
from shm_ops.times import DAY, EARLIEST, LATEST, format_time

T = TypeVar("T")
Key = tuple[str, ...]


@dataclass(frozen=True)
class Context:
    workspace: Workspace
    structure: Structure
    plan: Plan

    @classmethod
    def open(cls, workspace: Workspace, structure_id: str, retired: bool = False) -> Self:
        """With ``retired``, a structure that has left the portfolio file opens with no sensors."""
        try:
            structure = workspace.portfolio.structure(structure_id)
        except InputError:
            last = retired and workspace.documents.load((structure_id, "assessment"), Assessment)
            if not last:
                raise
            structure = _retired(last)
        return cls(
            workspace, structure, make_plan(structure, read_log(workspace.documents, structure_id))
        )

    @property
    def is_retired(self) -> bool:
        return not self.structure.sensors

    @property
    def store(self) -> Store:
        return self.workspace.store

    @property
    def thresholds(self) -> Thresholds:
        return make_detector(self.structure.detector, self.structure.detector_settings).thresholds

    def detector(self, source: Source, extraction: Extraction | None = None) -> Detector[Any, Any]:
        """Modes always have the default detector. The budget is shared among groups, or sensors."""
        structure = self.structure
        settings = structure.detector_settings
        grouped = {sensor.id for group in structure.groups for sensor in group.sensors}
        if isinstance(source, Group) or source.id not in grouped:
            settings = replace(
                settings, sensors=len(structure.groups) + len(structure.sensors) - len(grouped)
            )
        if extraction:
            settings = replace(settings, frequencies=frequency_columns(source, extraction))
        if extraction and extraction.survey:
            settings = replace(settings, fundamental=extraction.survey.model.fundamental)
        return make_detector(
            "robust" if isinstance(source, Group) else structure.detector, settings
        )

    def horizon(self, until: int | None) -> int:
        """Where a check made at ``until`` stops. Never ahead of the clock: that would skip data."""
        now = self.workspace.clock()
        if until is not None and until > now + DAY:
            raise InputError(
                f"a check cannot be made as of {format_time(until)}, which is in the future: "
                "check the year"
            )
        return min(now, now if until is None else until) - self.structure.late_allowance

    def series(self, measurement: str, **tags: str) -> Series:
        return self.workspace.portfolio.results(measurement, structure=self.structure.id, **tags)

    def extraction(self, source: Source) -> Extraction | None:
        return self._load(self._extraction_key(source), Extraction)

    def save_extraction(self, source: Source, checkpoint: Extraction) -> None:
        stored = self.extraction(source)
        same = stored and (stored.revision, stored.plan) == (checkpoint.revision, checkpoint.plan)
        self._advance(self._extraction_key(source), checkpoint, stored if same else None)

    def surveys(self, group: Group) -> list[Extraction]:
        """The group's checkpoints under every plan that it has had."""
        names = self.workspace.documents.names((self.structure.id, "groups", group.id))
        found = (
            self._load(_key(group, name), Extraction)
            for name in names
            if name.startswith("extraction")
        )
        return [*filter(None, found)]

    def learned(self, source: Source, identity: str) -> Learned[Any] | None:
        return self._load(
            _key(source, f"baseline-{identity}"),
            _generic(Learned, self.detector(source).model_type),
        )

    def save_learned(self, source: Source, identity: str, learned: Learned[Any]) -> None:
        self._save(_key(source, f"baseline-{identity}"), learned)

    def accepted(self, source: Source) -> Accepted | None:
        return self._load(_key(source, "accepted"), Accepted)

    def save_accepted(self, source: Source, accepted: Accepted) -> None:
        self._save(_key(source, "accepted"), accepted)

    def learned_signature(self, sensor: Sensor) -> str | None:
        """Signature of the features that the latest baseline was learned from."""
        return self._load(_key(sensor, "signature"), str)

    def save_learned_signature(self, sensor: Sensor, signature: str) -> None:
        self._save(_key(sensor, "signature"), signature)

    def scoring(self, source: Source) -> Scoring[Any] | None:
        return self._load(
            _key(source, f"scoring-{self.plan.revision}"),
            _generic(Scoring, self.detector(source).state_type),
        )

    def save_scoring(self, source: Source, checkpoint: Scoring[Any]) -> None:
        stored = self.scoring(source)
        same = stored and stored.baseline == checkpoint.baseline
        self._advance(
            _key(source, f"scoring-{self.plan.revision}"), checkpoint, stored if same else None
        )

    def decides_until(self, source: Source) -> int:
        """Until when a source's crossings are alarms, as far as is known before any is scored."""
        if isinstance(source, Group):
            return LATEST if self.structure.detector == "robust" else EARLIEST
        group = self.structure.group_of(source)
        return features_decide_until(
            self.structure, group, self.extraction(group) if group else None, None
        )

    def failure(self, source: Source, step: str) -> Failure | None:
        return self._load(_key(source, f"failure-{step}"), Failure)

    def save_failure(self, source: Source, step: str, message: str) -> None:
        self._save(_key(source, f"failure-{step}"), Failure(self.workspace.clock(), message))

    def pooling(self) -> Pooling | None:
        return self._load((f"pooling-{self.plan.revision}",), Pooling)

    def save_pooling(self, checkpoint: Pooling) -> None:
        self._advance((f"pooling-{self.plan.revision}",), checkpoint, self.pooling())

    def assessment(self) -> Assessment | None:
        return self._load(("assessment",), Assessment)

    def save_assessment(self, assessment: Assessment) -> None:
        self._save(("assessment",), assessment)

    def upgrade(self) -> Upgrade | None:
        """What an earlier method had already checked, if one ever checked this structure."""
        if stored := self._load(("upgrade",), Upgrade):
            return stored
        last = self.assessment()
        if last and last.method_version < METHOD_VERSION and last.data_time is not None:
            return Upgrade(last.data_time)
        return None

    def save_upgrade(self, upgrade: Upgrade) -> None:
        self._save(("upgrade",), upgrade)

    def alarms_from(self) -> int:
        """Earlier crossings raise no alarm: they were closed, or an older method passed them."""
        upgrade = self.upgrade() if self.structure.detector == "robust" else None
        return max(self.plan.closed_before, upgrade.until if upgrade else EARLIEST)

    def void_until(self, source: Source) -> int:
        """The last verdict put a source's earlier crossings down to swapped cables."""
        last = self.assessment()
        peers = (last.sensors if isinstance(source, Sensor) else last.groups) if last else ()
        found = (own.void_until_time for own in peers if own.id == source.id)
        return next(found, None) or EARLIEST

    def alarm_times(self) -> list[int]:
        return sorted(
            int(name) for name in self.workspace.documents.names((self.structure.id, "alarms"))
        )

    def open_alarms(self) -> tuple[Alarm, ...]:
        """Those that no operator has closed, earliest first."""
        times = (time for time in self.alarm_times() if time >= self.plan.closed_before)
        return tuple(filter(None, (self._load(("alarms", str(time)), Alarm) for time in times)))

    def save_alarm(self, alarm: Alarm) -> None:
        self._save(("alarms", str(alarm.time)), alarm)

    def _extraction_key(self, source: Source) -> Key:
        if isinstance(source, Sensor):
            return _key(source, "extraction")
        return _key(
            source,
            f"extraction-{survey_identity(self.structure, source, self.plan.of(source, None))}",
        )

    def _load(self, key: Key, kind: type[T]) -> T | None:
        document: T | None = self.workspace.documents.load((self.structure.id, *key), kind)
        return document

    def _save(self, key: Key, document: object) -> None:
        self.workspace.documents.save((self.structure.id, *key), document)

    def _advance(self, key: Key, checkpoint: Any, stored: Any) -> None:
        """Save, unless a concurrent run is already further. Losing that race only repeats work."""
        if stored is None or stored.until <= checkpoint.until:
            self._save(key, checkpoint)


def _key(source: Source, name: str) -> Key:
    return "groups" if isinstance(source, Group) else "sensors", source.id, name


def _generic(document: Any, argument: type) -> type[Any]:
    kind: type[Any] = document[argument]
    return kind


def _retired(last: Assessment) -> Structure:
    return Structure(
        id=last.id,
        name=last.name,
        latitude=None,
        longitude=None,
        sensors=(),
        covariates=(),
        members={},
        baseline=Period(0, 1),
        detector=last.detector,
        detector_settings=DetectorSettings(),
        damaged_period=None,
        schedule=None,
        timezone="UTC",
        late_allowance=0,
        late_lookback=0,
        sampling=None,
    )
