"""The one interface behind which every detector stands.

A detector is frozen settings and pure functions. Models and states are frozen dataclasses built
from arrays, numbers, strings, None, tuples, string-keyed dicts and other such dataclasses, so
that they can be stored as JSON. An update returns a new state and leaves the old one alone.

Any split of a stream into updates gives the same rows, and state does not grow with the stream.
Detectors never reset themselves; the caller latches the first crossing of the threshold.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from shm_ops.method.rows import Episode, Evidence, FeatureRows, Floats


@dataclass(frozen=True)
class DetectorSettings:
    false_alarms_per_year: float = 0.1
    """The structure's budget (``robust``). It may change between updates, so fits ignore it."""
    sensors: int = 1
    """How many sensors, or groups of them, share that budget. It may change too."""
    frequencies: tuple[bool, ...] = ()
    """Which features are natural frequencies in Hz; none if empty."""
    temperatures: tuple[str, ...] = ()
    """The covariates that are temperatures, and so may show frost and lag."""
    rho: float = 1e-5
    alpha: float = 1e-5
    """The paper's prior for each window and its false-alarm level (``known``, ``mle``)."""
    damaged_mean: Floats | None = field(default=None, compare=False)
    damaged_covariance: Floats | None = field(default=None, compare=False)
    """The post-damage Gaussian f (``known``)."""
    fundamental: tuple[bool, ...] = ()
    """Which frequencies are known, from their shapes, to be the first of a span or other part."""


UNFIT = "unfit"
"""The finding for a baseline that can hide gross damage, and so gives no healthy verdict."""


@dataclass(frozen=True)
class BaselineFinding:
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
    three_nights_percent: tuple[float | None, ...] = ()
    seven_nights_percent: tuple[float | None, ...] = ()
    """For each frequency, the smallest fall of it alone that is found by then nine times in ten."""
    night_s: float | None = None
    """The length of those nights: a day, or less after a laboratory's short baseline."""


@dataclass(frozen=True)
class Change:
    """What a detector can say of its latest rows, beyond the odds."""

    kind: str = ""
    """``fall``, ``even fall``, ``rise``, ``lost`` or ``shift``; empty while nothing deviates."""
    present: bool = False
    """Whether the latest rows still show it."""
    size: float = 0.0
    lasting_size: float = 0.0
    """In percent of frequency, or the like: at present, and counting only what has lasted."""
    onset: int | None = None
    percent: tuple[float, ...] = ()
    """Each frequency's present change that conditions do not explain; NaN where it is missing."""
    predicted_hz: tuple[float, ...] = ()
    missing_since: tuple[int | None, ...] = ()
    """For each frequency that is usually there and has long been absent, when it was last seen."""
    covariate_faults: dict[str, str] = field(default_factory=dict)
    three_nights_percent: tuple[float | None, ...] = ()
    seven_nights_percent: tuple[float | None, ...] = ()
    """As in ``Sensitivity``, for the present season and weather."""
    episode: Episode | None = None
    """The deviation so far, while any of its evidence is left."""
    thaw: Episode | None = None
    """A fall from where frost had raised the modes, while it may be either a thaw or damage."""
    unmeasured_frost: bool = False
    """Whether no thermometer rules out a frost: the modes have risen as in one, lately or in the
    baseline's winter, or the rows are too few to show it."""
    freezing: bool = False
    """Whether the modes now show a frost that no thermometer does, which could hide a change."""
    masking_frost: bool = False
    """Whether there are signs of a frost that could be hiding a gross fall."""
    deep_fall: bool = False
    """Whether modes lie lower than weather or load explains."""
    recurring_fall: int | None = None
    """When they last lay grossly low, if they did for hours of the last days."""
    misread: bool = False
    """Whether a thermometer that reads too low would explain the fall."""


@dataclass(frozen=True)
class Thresholds:
    """Log-odds at which a sensor or a structure is put on watch, and alarms."""

    watch: float
    alarm: float


def posterior(log_odds: ArrayLike) -> Floats:
    return np.exp(-np.logaddexp(0.0, -np.asarray(log_odds, dtype=np.float64)))


Model = TypeVar("Model")
State = TypeVar("State")


class Detector(Protocol[Model, State]):
    name: ClassVar[str]
    accepts_gaps: ClassVar[bool]
    """Whether a row may lack some of its features."""
    model_type: type[Model]
    state_type: type[State]

    def __init__(self, settings: DetectorSettings) -> None: ...

    @property
    def thresholds(self) -> Thresholds: ...

    def fit(self, rows: FeatureRows) -> Model:
        """Learn the healthy state from rows, or raise ``BaselineError`` saying why not."""

    def findings(self, model: Model) -> tuple[BaselineFinding, ...]: ...

    def sensitivity(self, model: Model) -> Sensitivity: ...

    def start(self, model: Model) -> State: ...

    def update(self, model: Model, state: State, rows: FeatureRows) -> tuple[State, Evidence]:
        """Score rows, possibly none: one row of evidence for each."""

    def describe(self, model: Model, state: State) -> Change: ...
