"""The method on one structure's raw samples, as the pipeline runs it but with no store."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import stats

from shm_ops.errors import BaselineError
from shm_ops.method import features, monitor
from shm_ops.method.detectors.base import UNFIT, Change, DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.detectors.robust.statistic import RISE
from shm_ops.method.location import ModalChange, Ranking, rank_members
from shm_ops.method.modes import timing
from shm_ops.method.modes.blocks import Samples, cut_blocks
from shm_ops.method.modes.identification import identify
from shm_ops.method.modes.model import ModalModel, ModeRows
from shm_ops.method.modes.sensors import recent_shapes, usual_shapes
from shm_ops.method.modes.tracking import Tracker
from shm_ops.method.rows import Evidence, FeatureRows
from shm_ops.method.windows import cut_windows
from shm_ops.times import LATEST

FOREVER = LATEST // 2
TEMPERATURES = ("temp", "Tair", "temperature")
jobs = 1
"""How many processes share the seeds."""


def over_seeds(work: Callable[[int], Any], seeds: Iterable[int]) -> list[Any]:
    if jobs == 1:
        return [*map(work, seeds)]
    with ProcessPoolExecutor(jobs) as processes:
        return [*processes.map(work, seeds)]


def between(channels: Sequence[Samples], start: int, stop: int) -> list[Samples]:
    parts = [slice(*np.searchsorted(times, [start, stop])) for times, _ in channels]
    return [
        (times[part], values[part]) for (times, values), part in zip(channels, parts, strict=True)
    ]


def survey(channels: Sequence[Samples], rate_hz: float, start: int, baseline: int) -> ModalModel:
    rates = [rate_hz] * len(channels)
    period, length, count = timing.survey(baseline, rates)
    times, blocks, end = max((own for own, _ in channels), key=len), [], start
    for index in range(count):
        later = times[np.searchsorted(times, max(end, start + index * period // count)) :]
        if len(later) and later[0] < start + period:
            end = min(int(later[0]) + length, start + period)
            blocks += cut_blocks(between(channels, later[0], end), rates, length, FOREVER)[0][:1]
    return identify(blocks)


def track(tracker: Tracker, channels: Sequence[Samples], rate_hz: float, baseline: int) -> ModeRows:
    length = timing.block_length(baseline, tracker.model)
    return tracker.track(cut_blocks(channels, [rate_hz] * len(channels), length, FOREVER)[0])


def extract(settings: features.FeatureSettings, samples: Samples) -> FeatureRows:
    windows = cut_windows(*samples, rate_hz=settings.rate_hz, length=settings.length, stop=FOREVER)
    return features.extract(settings, windows)


@dataclass(frozen=True)
class Watched:
    evidence: Evidence
    change: Change

    @property
    def alarm(self) -> float:
        """When it first alarmed, in nanoseconds; infinite if it never did."""
        return first(self.evidence, Robust.thresholds.alarm)

    def peak(self, before: float = np.inf) -> float:
        return float(self.evidence.log_odds[self.evidence.times < before].max())


@dataclass(frozen=True)
class Source:
    """One sensor's features, or one group's frequencies, with its baseline learned."""

    detector: Robust
    baseline: monitor.SensorBaseline[Any]
    origin: int
    state: monitor.SensorState[Any] | None = None

    @classmethod
    def learn(
        cls,
        rows: FeatureRows,
        end: int,
        frequencies: bool = True,
        sharing: int = 1,
        tracker: Tracker | None = None,
    ) -> Self:
        settings = DetectorSettings(
            sensors=sharing,
            frequencies=(frequencies,) * rows.values.shape[1],
            temperatures=TEMPERATURES,
            fundamental=tracker.model.fundamental if tracker else (),
        )
        detector = Robust(settings)
        return cls(detector, monitor.fit_sensor(detector, rows[rows.times < end]), end)

    @property
    def unfit(self) -> bool:
        return any(finding.code == UNFIT for finding in self.baseline.findings)

    def until(self, rows: FeatureRows, time: int) -> Self:
        """Having watched the rows before ``time``, so that several futures can follow."""
        return replace(self, origin=time, state=self._score(rows[rows.times < time])[0])

    def watch(self, rows: FeatureRows) -> Watched:
        state, scored = self._score(rows)
        return Watched(scored.evidence, self.detector.describe(self.baseline.model, state.detector))

    def _score(self, rows: FeatureRows) -> tuple[monitor.SensorState[Any], monitor.Scored]:
        state = self.state or monitor.start_sensor(self.detector, self.baseline)
        later = rows[rows.times >= self.origin]
        return monitor.score_sensor(self.detector, self.baseline, state, later)


def learn_sensors(rows: Mapping[str, FeatureRows], end: int) -> dict[str, Source]:
    sources = {}
    for name, own in rows.items():
        try:
            sources[name] = Source.learn(own, end, frequencies=False, sharing=len(rows))
        except BaselineError:
            continue
    return sources


def locate(
    members: Mapping[str, Sequence[str]],
    di1: Mapping[str, float],
    model: ModalModel,
    rows: ModeRows,
    change: Change,
) -> Ranking:
    """As the verdict does, from rows and DI1 up to one time."""
    now = recent_shapes(model, rows[rows.times >= (change.onset or 0)][-48:])
    percent, risen = np.array(change.percent), change.kind == RISE
    return rank_members(
        members, di1, ModalChange(tuple(di1), model.hz, percent, usual_shapes(model), now, risen)
    )


def with_covariates(rows: FeatureRows, **covariates: np.ndarray) -> FeatureRows:
    return replace(rows, covariates=covariates)


def first(evidence: Evidence, level: float) -> float:
    over = evidence.times[evidence.log_odds >= level]
    return float(over[0]) if len(over) else np.inf


def crossings(evidence: Evidence, level: float) -> int:
    """How often the log-odds reached a level, having been back below zero in between."""
    marked = evidence.log_odds[(evidence.log_odds >= level) | (evidence.log_odds < 0)] >= level
    return int(np.sum(np.diff(marked.astype(int), prepend=0) == 1))


def yearly(count: int, years: float) -> str:
    """A rate with its 95% Poisson interval."""
    low, high = stats.gamma.ppf([0.025, 0.975], [max(count, 1e-9), count + 1]) / years
    return f"{count / years:.3f} ({low:.3f} to {high:.3f})"


def share(flags: Iterable[Any]) -> str:
    flags = [*flags]
    return f"{sum(map(bool, flags))} of {len(flags)}"


def median(delays: Iterable[float], unit: int, name: str) -> str:
    middle = float(np.median([*delays]))
    return f"{middle / unit:.3g} {name}" if np.isfinite(middle) else "not found"


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join([f"### {title}", "", *("| " + " | ".join(line) + " |" for line in lines)])
