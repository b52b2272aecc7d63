"""What to learn from and what to score: the portfolio file with the operators' log applied."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from shm_ops.config import Group, Period, Sampling, Sensor, Source, Structure
from shm_ops.errors import StateError
from shm_ops.method.modes.model import nearest
from shm_ops.method.monitor import SensorBaseline
from shm_ops.pipeline.actions import ACTIONS
from shm_ops.pipeline.actions.base import Draft
from shm_ops.pipeline.state.checkpoints import Extraction, Learned
from shm_ops.pipeline.state.log import Entry, in_force
from shm_ops.times import DAY, EARLIEST, LATEST

POST_EVENT = "post_event"
"""A kind of entry that changes no plan."""


@dataclass(frozen=True)
class SourcePlan:
    baseline: tuple[Period, ...]
    origin: int
    """Scoring starts afresh here."""
    excluded: tuple[Period, ...]
    replays: tuple[Entry, ...]
    rebaseline: Entry | None
    """The latest new baseline that covers this source."""

    @property
    def baseline_start(self) -> int:
        return min(period.start for period in self.baseline)

    @property
    def baseline_end(self) -> int:
        return max(period.end for period in self.baseline)

    def watched(self, periods: Iterable[Period]) -> int:
        """How much of these periods is not excluded."""
        return sum(
            period.duration
            - sum(
                min(period.end, gap.end) - max(period.start, gap.start)
                for gap in self.excluded
                if gap.overlaps(period)
            )
            for period in periods
        )

    def density(self, baseline_windows: int) -> float:
        """Usable windows for each nanosecond, going by the baseline."""
        return baseline_windows / max(self.watched(self.baseline), 1)

    def recent_span(self, baseline: SensorBaseline[Any], sampling: Sampling | None) -> int:
        """How far back data is recent: a day, a tenth of a short baseline, or ten usual pauses."""
        pause = max(baseline.longest_gap, sampling.every if sampling else 0)
        return max(min(DAY, self.baseline[0].duration // 10), 10 * pause)


@dataclass(frozen=True)
class Plan:
    revision: str
    """Tags the scores. It changes whenever scores already written might come out differently."""
    log: tuple[Entry, ...]
    in_force: tuple[Entry, ...]
    sensors: dict[str, SourcePlan]
    groups: dict[str, SourcePlan]
    origin: int
    restart: int
    closed_before: int
    """Alarms raised before this time have been dismissed or repaired."""
    acknowledged: Entry | None

    def of(self, source: Source, extraction: Extraction | None) -> SourcePlan:
        if isinstance(source, Sensor):
            return self.sensors[source.id]
        plan = self.groups[source.id]
        if extraction is None or (first := extraction.stand_in) is None:
            return plan
        later = [
            Period(max(p.start, first.start), p.end) for p in plan.baseline if p.end > first.end
        ]
        periods = _union([first, *later])
        return replace(plan, baseline=periods, origin=max(periods[-1].end, self.restart))


def make_plan(structure: Structure, log: Sequence[Entry]) -> Plan:
    if unknown := {entry.kind for entry in log} - {*ACTIONS, POST_EVENT}:
        raise StateError(
            f"the log holds {', '.join(sorted(unknown))}, which this release does not know: "
            "upgrade shm-ops"
        )
    standing = in_force(log)

    def drafted(sensors: Iterable[Sensor], baseline: Period | None) -> Draft:
        draft = Draft(tuple(sensor.id for sensor in sensors), [baseline or structure.baseline])
        for entry in standing:
            if entry.kind in ACTIONS:
                ACTIONS[entry.kind].apply(draft, entry)
        return draft

    whole = drafted(structure.sensors, None)
    sensors = {s.id: _source_plan(drafted([s], s.baseline)) for s in structure.sensors}
    groups = {g.id: _source_plan(drafted(g.sensors, g.baseline)) for g in structure.groups}
    rescoring: list[str] = []
    for entry in log:
        if (
            entry.undoes in rescoring
            if entry.undoes
            else entry.kind in ACTIONS and ACTIONS[entry.kind].rescores
        ):
            rescoring.append(entry.id)
    inputs: list[Any] = sorted(
        (sensor.id, feature_signature(structure, sensor), _bounds(sensors[sensor.id].baseline))
        for sensor in structure.sensors
    )
    if structure.detector == "robust":
        inputs += [
            (s.id, s.frequency_fields) for s in structure.sensors if s.frequency_fields is not None
        ]
        inputs += [(g.id, [s.id for s in g.sensors]) for g in structure.groups]
    inputs += [
        (c.frequency_hz, c.pin) for g in structure.groups for c in g.choices if c.pin or c.drop
    ]
    return Plan(
        revision=f"{len(rescoring)}-{digest(rescoring, fit_identity(structure), inputs)}",
        log=tuple(log),
        in_force=tuple(standing),
        sensors=sensors,
        groups=groups,
        origin=min((sensor.origin for sensor in sensors.values()), default=EARLIEST),
        restart=whole.restart,
        closed_before=whole.closed_before,
        acknowledged=whole.acknowledged,
    )


def features_decide_until(
    structure: Structure,
    group: Group | None,
    extraction: Extraction | None,
    learned: Learned[Any] | None,
) -> int:
    """A sensor's own features raise alarms only for as long as no modes are there to decide."""
    if group is None or structure.detector != "robust":
        return LATEST
    if (extraction and extraction.problem) or (learned and not learned.baseline):
        return LATEST
    return extraction.stand_in.end if extraction and extraction.stand_in else EARLIEST


def frequency_columns(source: Source, extraction: Extraction) -> tuple[bool, ...]:
    """Which of a source's features are scored as natural frequencies."""
    if isinstance(source, Sensor):
        return tuple(map(source.is_frequency, extraction.features))
    modes_hz = extraction.survey.model.hz.tolist() if extraction.survey else []
    dropped = {nearest(modes_hz, choice.frequency_hz) for choice in source.choices if choice.drop}
    return tuple(index not in dropped for index in range(len(modes_hz)))


def _source_plan(draft: Draft) -> SourcePlan:
    periods = _union(draft.baseline)
    origin = max(periods[-1].end, draft.restart)
    return SourcePlan(
        periods, origin, _union(draft.excluded), tuple(draft.replays), draft.rebaseline
    )


def _union(periods: Iterable[Period]) -> tuple[Period, ...]:
    merged: list[Period] = []
    for period in sorted(periods, key=lambda period: period.start):
        if merged and period.start <= merged[-1].end:
            merged[-1] = Period(merged[-1].start, max(merged[-1].end, period.end))
        else:
            merged.append(period)
    return tuple(merged)


# The digests below name stored baselines and series. Spelling out their inputs keeps them the
# same when a settings class gains a field.


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:8]


def feature_signature(structure: Structure, sensor: Sensor) -> str:
    """Differs between declared settings whose features must not meet one baseline."""
    covariates = sorted(covariate.id for covariate in structure.covariates)
    if (f := sensor.features) is None:
        return digest("external", sensor.fields, covariates)
    return digest(f.kind, f.rate_hz, f.window_s, f.order, f.band_hz, f.frequencies_hz, covariates)


def survey_identity(structure: Structure, group: Group, plan: SourcePlan) -> str:
    """Differs between plans that need their modes identified anew."""
    pins = sorted(choice.frequency_hz for choice in group.choices if choice.pin)
    covariates = sorted(covariate.id for covariate in structure.covariates)
    return digest(pins, covariates, plan.rebaseline and plan.rebaseline.id)


def fit_identity(structure: Structure) -> str:
    """Differs between detector settings that need a baseline of their own."""
    settings = structure.detector_settings
    if structure.detector == "robust":
        return digest("robust", 2, sorted(settings.temperatures))
    damaged = _bounds(filter(None, [structure.damaged_period]))
    return digest(structure.detector, settings.rho, settings.alpha, damaged)


def baseline_identity(structure: Structure, plan: SourcePlan, features: Iterable[object]) -> str:
    """Differs between baselines; ``features`` says which stored features its periods hold."""
    excluded = [gap for gap in plan.excluded if any(map(gap.overlaps, plan.baseline))]
    return digest(fit_identity(structure), _bounds(plan.baseline), _bounds(excluded), [*features])


def _bounds(periods: Iterable[Period]) -> list[tuple[int, int]]:
    return [(period.start, period.end) for period in periods]
