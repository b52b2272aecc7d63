"""All that a verdict rests on: each source's evidence and coverage, and the operators' log."""

from dataclasses import dataclass
from typing import Any

from shm_ops.config import Sensor, Source, Structure
from shm_ops.method.detectors.base import Change, Thresholds
from shm_ops.method.monitor import SensorBaseline
from shm_ops.pipeline.state.checkpoints import Alarm, Extraction, Learned, Scoring, Upgrade
from shm_ops.pipeline.state.plan import Plan, SourcePlan, features_decide_until
from shm_ops.pipeline.verdict.assessment import Assessment
from shm_ops.times import EARLIEST, LATEST, SECOND


@dataclass(frozen=True)
class Exchange:
    """A sensor's features fitted another's baseline, and so on round to its own."""

    partner: str
    until: int
    undone: bool
    """Whether they no longer do."""


@dataclass(frozen=True)
class SourceFacts:
    source: Source
    plan: SourcePlan
    extraction: Extraction | None = None
    scoring: Scoring[Any] | None = None
    learned: Learned[Any] | None = None
    failure: str = ""
    """Why it has not been scored up to the horizon."""
    exchange: Exchange | None = None
    swapped_with: str = ""
    void_until: int | None = None
    """Whose cable it seems to have, and until when its crossings are put down to such a swap."""

    @property
    def baseline(self) -> SensorBaseline[Any] | None:
        return self.learned.baseline if self.learned else None

    @property
    def change(self) -> Change:
        return self.scoring.change if self.scoring else Change()

    def is_void(self, time: int) -> bool:
        return self.void_until is not None and time < self.void_until

    @property
    def day(self) -> int:
        """What the detector counts as a day; zero for one that does not count time."""
        return int(((self.baseline and self.baseline.sensitivity.night_s) or 0) * SECOND)


@dataclass(frozen=True)
class Facts:
    structure: Structure
    plan: Plan
    thresholds: Thresholds
    horizon: int
    """The data has been checked up to here."""
    sensors: tuple[SourceFacts, ...]
    groups: tuple[SourceFacts, ...]
    alarms: tuple[Alarm, ...]
    """Those that are latched and not closed, earliest first."""
    previous: Assessment | None = None
    upgrade: Upgrade | None = None
    event: int | None = None
    """If given, the evidence is that since this time alone."""

    @property
    def sources(self) -> tuple[SourceFacts, ...]:
        return *self.sensors, *self.groups

    def group_of(self, own: SourceFacts) -> SourceFacts | None:
        group = self.structure.group_of(own.source) if isinstance(own.source, Sensor) else None
        return next((other for other in self.groups if other.source is group), None)

    def decides_until(self, own: SourceFacts) -> int:
        """A source's crossings before this time are alarms."""
        if own.is_void(self.horizon):
            return EARLIEST
        if not isinstance(own.source, Sensor):
            return LATEST if self.structure.detector == "robust" else EARLIEST
        if (group := self.group_of(own)) is None:
            return LATEST
        return features_decide_until(
            self.structure, self.structure.group_of(own.source), group.extraction, group.learned
        )

    def decides(self, own: SourceFacts) -> bool:
        return self.horizon <= self.decides_until(own)
