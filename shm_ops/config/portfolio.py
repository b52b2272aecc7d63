"""The portfolio once defaults and inheritance are applied. Times and durations are nanoseconds."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TypeAlias
from zoneinfo import ZoneInfo

from croniter import croniter

from shm_ops.config.airflow import AirflowSection
from shm_ops.config.grafana import GrafanaSection
from shm_ops.config.schema import StoreSection
from shm_ops.errors import InputError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.features import FeatureSettings
from shm_ops.stores.series.base import Series
from shm_ops.times import SECOND, format_time, to_datetime

CABLE_REACH_M = 1000.0
"""An analogue cable runs a few hundred metres, so structures further apart share no logger."""
_METRES_A_DEGREE = 111_200
_FREQUENCY_NAME = re.compile(
    r"(f|fn|freq|frequency)[ _-]?\d+([ _-]?[(\[]?hz[)\]]?)?|(mode|f)[ _-]?\d*[ _-]?hz"
)


@dataclass(frozen=True)
class Period:
    """From ``start`` up to, but not including, ``end``."""

    start: int
    end: int

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise InputError(f"the period {self} does not end after it starts")

    def __str__(self) -> str:
        return f"{format_time(self.start)} to {format_time(self.end)}"

    @property
    def duration(self) -> int:
        return self.end - self.start

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end


@dataclass(frozen=True)
class Sampling:
    take: int
    every: int


@dataclass(frozen=True)
class Sensor:
    id: str
    series: Series
    fields: tuple[str, ...]
    """One field of samples, or the fields of a feature vector computed elsewhere."""
    features: FeatureSettings | None
    """As declared, defaults not yet filled in. None for features computed elsewhere."""
    rate_hz: float | None
    axis: str
    position: tuple[float, float, float] | None
    baseline: Period | None
    silent_after: int | None
    frequency_fields: tuple[str, ...] | None = None
    """The fields that are natural frequencies. None means those named like ``f1_hz``."""

    @property
    def label(self) -> str:
        """Its name in messages and results, where sensors and groups stand side by side."""
        return self.id

    def is_frequency(self, feature: str) -> bool:
        if self.frequency_fields is not None:
            return feature in self.frequency_fields
        return bool(_FREQUENCY_NAME.fullmatch(feature.lower()))


@dataclass(frozen=True)
class ModeChoice:
    frequency_hz: float
    name: str | None = None
    pin: bool = False
    drop: bool = False


@dataclass(frozen=True)
class Group:
    """Sensors of raw samples whose modes are identified and tracked together."""

    id: str
    sensors: tuple[Sensor, ...]
    baseline: Period | None = None
    choices: tuple[ModeChoice, ...] = ()

    @property
    def label(self) -> str:
        return group_label(self.id)


def group_label(group_id: str) -> str:
    return f"modes of group {group_id}"


Source: TypeAlias = Sensor | Group
"""A sensor or a group: each has its own rows of features, baseline and scores."""


def default_groups(sensors: Iterable[Sensor]) -> tuple[Group, ...]:
    """One group for each baseline period, so that a sensor added later resets no other."""
    sharing: dict[Period | None, list[Sensor]] = {}
    for sensor in sensors:
        if sensor.features:
            sharing.setdefault(sensor.baseline, []).append(sensor)
    return tuple(
        Group(f"since {format_time(period.start)}" if period else "all", tuple(own), period)
        for period, own in sharing.items()
    )


@dataclass(frozen=True)
class Covariate:
    id: str
    series: Series
    field: str
    max_gap: int


@dataclass(frozen=True)
class Structure:
    id: str
    name: str
    latitude: float | None
    longitude: float | None
    sensors: tuple[Sensor, ...]
    covariates: tuple[Covariate, ...]
    members: Mapping[str, tuple[str, ...]]
    """As declared; empty where they follow from the positions."""
    baseline: Period
    detector: str
    detector_settings: DetectorSettings
    damaged_period: Period | None
    schedule: str | None
    timezone: str
    late_allowance: int
    late_lookback: int
    sampling: Sampling | None
    groups: tuple[Group, ...] = ()

    def sensor(self, sensor_id: str) -> Sensor:
        for sensor in self.sensors:
            if sensor.id == sensor_id:
                return sensor
        hint = suggest(sensor_id, (sensor.id for sensor in self.sensors))
        raise InputError(f"structure {self.id!r} has no sensor {sensor_id!r}: {hint}")

    def group_of(self, sensor: Sensor) -> Group | None:
        return next((g for g in self.groups if any(own.id == sensor.id for own in g.sensors)), None)

    def next_check(self, after: int) -> int | None:
        """When the schedule next fires, or None if there is no schedule."""
        if self.schedule is None:
            return None
        local = to_datetime(after).astimezone(ZoneInfo(self.timezone))
        return int(croniter(self.schedule, local).get_next(float)) * SECOND


def _distance_m(a: Structure, b: Structure) -> float | None:
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    east = math.remainder(a.longitude - b.longitude, 360) * math.cos(math.radians(a.latitude))
    return _METRES_A_DEGREE * math.hypot(a.latitude - b.latitude, east)


@dataclass(frozen=True)
class Portfolio:
    path: Path | None
    store: StoreSection
    """Its ``path`` is absolute."""
    state: str
    reports: str
    airflow: AirflowSection
    grafana: GrafanaSection
    structures: tuple[Structure, ...]

    def structure(self, structure_id: str) -> Structure:
        for structure in self.structures:
            if structure.id == structure_id:
                return structure
        hint = suggest(structure_id, (structure.id for structure in self.structures))
        raise InputError(f"the portfolio has no structure {structure_id!r}: {hint}")

    def neighbours(self, structure: Structure) -> tuple[Structure, ...]:
        """Those that could share a logger: all that are not known to be out of a cable's reach."""
        return tuple(
            other
            for other in self.structures
            if other.id != structure.id and (_distance_m(structure, other) or 0) <= CABLE_REACH_M
        )

    def select(self, structure_ids: Iterable[str] | None) -> tuple[Structure, ...]:
        """The named structures, or all of them if none is named."""
        return tuple(map(self.structure, dict.fromkeys(structure_ids or ()))) or self.structures

    @property
    def results_database(self) -> str:
        return self.store.results_database or self.store.database

    def results(self, measurement: str, **tags: str) -> Series:
        return Series(self.results_database, measurement, tags, self.store.results_retention_policy)


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The fix for a mistyped name."""
    names = list(known)
    if close := get_close_matches(wrong, names, n=1):
        return f"did you mean {close[0]!r}?"
    return "use one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
