"""The one interface behind which every detector stands.

A detector is frozen settings and pure functions. Models and states are frozen dataclasses built
from arrays, numbers, strings, None, tuples, string-keyed dicts and other such dataclasses, so
that they can be stored as JSON. An update returns a new state and leaves the old one alone.

Any split of a stream into updates gives the same rows, and state does not grow with the stream.
Detectors never reset themselves; the caller latches the first crossing of the threshold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

from shm_ops.method.rows import Evidence, FeatureRows, Floats, PooledEvidence


@dataclass(frozen=True)
class DetectorSettings:
    false_alarms_per_year: float = 0.1
    """The structure's budget (``robust``). It may change between updates, so fits ignore it."""
    sensors: int = 1
    """How many sensors share that budget. It may change too."""
    temperatures: tuple[str, ...] = ()
    """The covariates that are temperatures, and so may show frost and lag."""
    rho: float = 1e-5
    alpha: float = 1e-5
    """The paper's prior for each window and its false-alarm level (``known``, ``mle``)."""
    damaged_mean: Floats | None = field(default=None, compare=False)
    damaged_covariance: Floats | None = field(default=None, compare=False)
    """The post-damage Gaussian f (``known``)."""


@dataclass(frozen=True)
class Finding:
    """Something an owner should know about a baseline."""

    code: str
    """``short``, ``contaminated``, ``drifting``, ``narrow_conditions`` and the like."""
    message: str


@dataclass(frozen=True)
class Sensitivity:
    """What one sensor's silence means. A figure is None where the detector cannot state it."""

    smallest_shift: float | None
    """Smallest lasting shift of the mean that ends in an alarm, in baseline standard deviations."""
    reference_shift: float | None
    """The shift, in the same unit, that the delays below are for."""
    delay_windows: float | None
    """Expected number of windows from that shift to the alarm."""
    delay_s: float | None
    """The same in seconds, at the baseline's duty cycle."""


@dataclass(frozen=True)
class Thresholds:
    """Log-odds at which a sensor or a structure is put on watch, and alarms."""

    watch: float
    alarm: float


Model = TypeVar("Model")
State = TypeVar("State")
PoolState = TypeVar("PoolState")


class Detector(Protocol[Model, State, PoolState]):
    name: ClassVar[str]
    model_type: type[Model]
    state_type: type[State]
    pool_state_type: type[PoolState]

    def __init__(self, settings: DetectorSettings) -> None: ...

    @property
    def thresholds(self) -> Thresholds: ...

    def fit(self, rows: FeatureRows) -> Model:
        """Learn the healthy state from finite rows, or raise ``BaselineError`` saying why not."""

    def findings(self, model: Model) -> tuple[Finding, ...]: ...

    def sensitivity(self, model: Model) -> Sensitivity: ...

    def start(self, model: Model) -> State: ...

    def update(self, model: Model, state: State, rows: FeatureRows) -> tuple[State, Evidence]:
        """Score finite rows, possibly none: one row of evidence for each."""

    def start_pool(self) -> PoolState: ...

    def pool(
        self, models: Mapping[str, Model], state: PoolState, evidence: Mapping[str, Evidence]
    ) -> tuple[PoolState, PooledEvidence]:
        """Pool what all the sensors gave over one further span of time.

        Sensors keep their own clocks, may have no rows in a span, and may join or leave
        ``models`` between calls. A sensor over the alarm threshold puts the structure over it.
        """
