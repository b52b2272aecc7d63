"""The default detector, behind the interface that all detectors share."""

from collections.abc import Mapping
from typing import ClassVar

from shm_ops.errors import ConfigError
from shm_ops.method.detectors.base import DetectorSettings, Finding, Sensitivity, Thresholds
from shm_ops.method.detectors.robust import pooling, posterior
from shm_ops.method.detectors.robust.fit import fit
from shm_ops.method.detectors.robust.model import RobustModel, RobustState
from shm_ops.method.detectors.robust.pooling import RobustPoolState
from shm_ops.method.detectors.robust.score import score
from shm_ops.method.detectors.robust.sensitivity import sensitivity
from shm_ops.method.rows import Evidence, FeatureRows, PooledEvidence


class Robust:
    """Finds changes of mean and covariance within a budget of false alarms for each year."""

    name: ClassVar[str] = "robust"
    model_type = RobustModel
    state_type = RobustState
    pool_state_type = RobustPoolState

    def __init__(self, settings: DetectorSettings) -> None:
        if not 0 < settings.false_alarms_per_year < float("inf"):
            raise ConfigError(
                f"false_alarms_per_year is {settings.false_alarms_per_year}: give a number "
                "above zero, such as 0.1"
            )
        self.settings = settings

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(watch=posterior.WATCH, alarm=posterior.ALARM)

    def fit(self, rows: FeatureRows) -> RobustModel:
        return fit(rows, self.settings.temperatures)

    def findings(self, model: RobustModel) -> tuple[Finding, ...]:
        return model.findings

    def sensitivity(self, model: RobustModel) -> Sensitivity:
        return sensitivity(model, self._prior(model))

    def start(self, model: RobustModel) -> RobustState:
        return model.first_state

    def update(
        self, model: RobustModel, state: RobustState, rows: FeatureRows
    ) -> tuple[RobustState, Evidence]:
        if len(rows) and rows.values.shape[1] != len(model.origin):
            raise ConfigError(
                f"the baseline has {len(model.origin)} features and the new windows have "
                f"{rows.values.shape[1]}: learn a new baseline"
            )
        return score(model, state, rows, self._prior(model))

    def start_pool(self) -> RobustPoolState:
        return RobustPoolState({})

    def pool(
        self,
        models: Mapping[str, RobustModel],
        state: RobustPoolState,
        evidence: Mapping[str, Evidence],
    ) -> tuple[RobustPoolState, PooledEvidence]:
        return pooling.pool(self.settings, models, state, evidence)

    def _prior(self, model: RobustModel) -> float:
        return posterior.sensor_prior(self.settings, model.timing.pace)
