"""What the paper's two detectors share: the prior, the stopping rule and the pooling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_ops.errors import InputError
from shm_ops.method.detectors.base import DetectorSettings, Finding, Thresholds
from shm_ops.method.gaussian import Gaussian
from shm_ops.method.rows import Evidence, FeatureRows, PooledEvidence

_WINDOWS_PER_FEATURE = 20


@dataclass(frozen=True)
class LatestEvidence:
    """Each sensor's last log-odds and onset, which stand until it reports again."""

    log_odds: dict[str, float]
    onset: dict[str, int]


class PaperDetector:
    """Alarms when P(damage so far) >= 1 - alpha, under a geometric prior of damage."""

    pool_state_type = LatestEvidence

    def __init__(self, settings: DetectorSettings) -> None:
        if not 0 < settings.rho < 1:
            raise InputError(f"rho is {settings.rho}: give a probability between 0 and 1")
        if not 0 < settings.alpha < 0.5:
            raise InputError(f"alpha is {settings.alpha}: give a probability between 0 and 0.5")
        self.settings = settings

    @property
    def thresholds(self) -> Thresholds:
        """The paper has no watch level; here it is damage being more likely than not."""
        alpha = self.settings.alpha
        return Thresholds(watch=0.0, alarm=math.log1p(-alpha) - math.log(alpha))

    def start_pool(self) -> LatestEvidence:
        return LatestEvidence({}, {})

    def pool(
        self, models: Mapping[str, object], state: LatestEvidence, evidence: Mapping[str, Evidence]
    ) -> tuple[LatestEvidence, PooledEvidence]:
        """The paper judges each sensor alone, so the structure is as its worst sensor."""
        fresh = {name: rows for name, rows in evidence.items() if name in models and len(rows)}
        times = np.unique(
            np.concatenate([np.empty(0, np.int64), *(rows.times for rows in fresh.values())])
        )
        largest, onset = np.full(len(times), -np.inf), times.copy()
        after = LatestEvidence({}, {})
        for name in sorted(set(models) & {*fresh, *state.log_odds}):
            odds = np.array([state.log_odds.get(name, -np.inf)])
            onsets = np.array([state.onset.get(name, 0)], dtype=np.int64)
            latest = np.zeros(len(times), dtype=np.intp)
            if name in fresh:
                odds = np.concatenate([odds, fresh[name].log_odds])
                onsets = np.concatenate([onsets, fresh[name].onset])
                latest = np.searchsorted(fresh[name].times, times, side="right")
            onset = np.where(odds[latest] > largest, onsets[latest], onset)
            largest = np.maximum(largest, odds[latest])
            after.log_odds[name], after.onset[name] = float(odds[-1]), int(onsets[-1])
        return after, PooledEvidence(times, largest, onset)


def baseline_findings(baseline: Gaussian, windows: int) -> tuple[Finding, ...]:
    """The paper takes g as exact, which a short baseline is far from."""
    wanted = _WINDOWS_PER_FEATURE * len(baseline.mean)
    if windows >= wanted:
        return ()
    message = (
        f"The baseline holds {windows} windows. This detector takes it as exact, so its errors "
        f"read as damage: give it {wanted} or more."
    )
    return (Finding("short", message),)


def check_width(baseline: Gaussian, rows: FeatureRows) -> None:
    if len(rows) and rows.values.shape[1] != len(baseline.mean):
        raise InputError(
            f"the rows hold {rows.values.shape[1]} features and the baseline "
            f"{len(baseline.mean)}: fit a new baseline with the present settings"
        )
