"""Run the default detector over all of one structure's sensors, as the pipeline does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_ops.errors import BaselineError
from shm_ops.method import features, monitor
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows, Floats, Ints, PooledEvidence
from shm_ops.method.windows import cut_windows
from shm_ops.times import LATEST


@dataclass(frozen=True)
class Watched:
    scored: dict[str, monitor.Scored]
    pooled: PooledEvidence
    alarm: float
    """When the structure first alarmed, in nanoseconds; infinite if it never did."""

    def peak(self, before: float = np.inf) -> float:
        return float(self.pooled.log_odds[self.pooled.times < before].max())


class Structure:
    """Baselines learned from the rows before ``start``."""

    def __init__(
        self, rows: Mapping[str, FeatureRows], start: int, temperatures: tuple[str, ...] = ()
    ) -> None:
        self.start = start
        self.detector = Robust(DetectorSettings(sensors=len(rows), temperatures=temperatures))
        self.baselines: dict[str, monitor.SensorBaseline[Any]] = {}
        self.refused: dict[str, str] = {}
        for name, own in rows.items():
            try:
                self.baselines[name] = monitor.fit_sensor(self.detector, own[own.times < start])
            except BaselineError as error:
                self.refused[name] = str(error)
        for name in monitor.noise_only_among(self.baselines):
            del self.baselines[name]
            self.refused[name] = "noise only"

    def watch(self, rows: Mapping[str, FeatureRows]) -> Watched:
        scored = {}
        for name, baseline in self.baselines.items():
            state = monitor.start_sensor(self.detector, baseline)
            later = rows[name][rows[name].times >= self.start]
            scored[name] = monitor.score_sensor(self.detector, baseline, state, later)[1]
        models = {name: baseline.model for name, baseline in self.baselines.items()}
        evidence = {name: own.evidence for name, own in scored.items()}
        pooled = self.detector.pool(models, self.detector.start_pool(), evidence)[1]
        alarms = pooled.times[pooled.log_odds >= self.detector.thresholds.alarm]
        return Watched(scored, pooled, alarms[0] if len(alarms) else np.inf)


def extract(settings: features.FeatureSettings, times: Ints, samples: Floats) -> FeatureRows:
    present = np.isfinite(samples)
    windows = cut_windows(
        times[present],
        samples[present],
        rate_hz=settings.rate_hz,
        length=settings.length,
        stop=LATEST,
    )
    return features.extract(settings, windows)


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join([f"### {title}", "", *("| " + " | ".join(line) + " |" for line in lines)])
