"""What the default detector stores: a model of the baseline, and a state of bounded size."""

from dataclasses import dataclass, field

import numpy as np

from shm_ops.method.detectors.base import BaselineFinding, Change, Sensitivity
from shm_ops.method.detectors.robust.medians import WINDOWS, Recent
from shm_ops.method.detectors.robust.null import Null
from shm_ops.method.environment.covariates import Memory
from shm_ops.method.environment.regression import Regression
from shm_ops.method.rows import Bools, Episode, Floats, Ints
from shm_ops.times import DAY

_UNSTATED = Sensitivity(None, None, None, None)


@dataclass(frozen=True)
class Scaling:
    """From residuals to standard deviations."""

    whitening: Floats
    """Diagonal for frequencies, and for features that are often missing."""
    spread: float
    """The usual logarithm of the step between whitened rows."""
    quiet_level: float
    """The level of vibration below which a block is among the baseline's quietest."""
    heights: Floats
    """For tracked modes: the usual height of each peak, in decibels."""
    grain: float = 0.0
    """The mean square of the steps to which whitened features are rounded."""


@dataclass(frozen=True)
class Model:
    columns: Ints
    """The features that it scores."""
    width: int
    """How many features a row has."""
    frequencies: bool
    periods: Ints
    """Starts and ends of the baseline's stretches, in turn."""
    day: int
    """A day, or what counts as one after a laboratory's short baseline."""
    spacing: int
    """The usual time from one slot to the next."""
    rows_a_day: float
    regression: Regression
    memories: tuple[Memory, ...]
    scaling: Scaling
    null: Null
    loud_offsets: Floats
    """For tracked modes: the usual day's offset under heavy traffic, and the furthest from it."""
    dependable: Bools
    """The columns that most of the baseline's rows have."""
    lone: Bools
    """The frequencies that a crack can lower without the others."""
    findings: tuple[BaselineFinding, ...] = ()
    sensitivity: Sensitivity = _UNSTATED
    rounding: Floats = field(default_factory=lambda: np.zeros(1))
    """The step to which each column is rounded, in percent or in a feature's own unit."""
    mistaken_slots: float = 0.0
    """How many slots a fall must last, where the baseline holds grossly mistaken ones."""
    frosty_days: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """When the baseline's modes showed a frost that no thermometer predicted."""
    swing: float = 0.0
    """How far the modes together usually lie from their day's median, as a robust sd."""
    most_noise: Floats = field(default_factory=lambda: np.zeros(1))
    """The highest variance from value to value that each rare mode had."""

    @property
    def length(self) -> int:
        return max(int(self.periods[1::2].sum() - self.periods[::2].sum()), 1)

    @property
    def under_a_day(self) -> bool:
        """Such a baseline is a laboratory's, whose times are too short for weather."""
        return self.length < DAY

    def lag(self, window: int) -> int:
        """A running median follows a step once half of its values lie after it."""
        days, fewest = WINDOWS[window]
        return int(max(days * self.day, (fewest - 1) * self.spacing) / 2)

    def watched_days(self, steps: Ints) -> Floats:
        """What each step between slots counts for: a gap as no more than two usual ones."""
        return np.minimum(steps, 2 * self.spacing) / self.day

    @property
    def sparse(self) -> bool:
        """Whether a day holds too few slots to show how the modes swing within it."""
        return round(DAY / self.spacing) < 4

    @property
    def tracked(self) -> bool:
        """Whether the modes come from raw samples, which also show jams and closures."""
        return bool(self.loud_offsets.size)

    @property
    def has_thermometer(self) -> bool:
        return any(covariate.temperature for covariate in self.regression.covariates)


@dataclass(frozen=True)
class State:
    memories: tuple[Memory, ...]
    recent: Recent
    evidence: Floats
    onsets: Ints
    """For each test, its CUSUM and when that last left zero. Empty before the first slot."""
    moments: Floats
    """For DI1: the running weight, sum and sum of squares of each column."""
    last_seen: Ints
    """When each column last had a value; zero before the first row."""
    last_row: Floats
    """The latest residuals."""
    trend: Floats
    """For where each column has stood in the last weeks: its running sum, weight and squares."""
    frost: Floats
    """For each mode: how far frost has lately raised it; and after a sudden fall, the rise
    before that, its size, and the lowest value since."""
    trend_doubts: Floats = field(default_factory=lambda: np.zeros(1))
    """The doubt in each covariate, averaged as the trend is."""
    peaks: Floats = field(default_factory=lambda: np.zeros(1))
    """Each mode's highest rise in this winter's frost: beyond the prediction, and in all."""
    height: float = 0.0
    jump: float = 0.0
    leap: float = 0.0
    """The rise that the modes share, with the predicted one; how much of it came at once; and how
    much came either at once or during a gap."""
    thaw: Episode | None = None
    last_rise: int = 0
    unmeasured_frost: bool = False
    """When the modes last shared a rise; and whether frost may lie on the deck unmeasured."""
    mild_level: float = 0.0
    last_freeze: int = 0
    """The lowest that the modes have lately shared; and when they last lay far above it."""
    swinging: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    """For how much of the last day, and of the last days, most modes swung: at all, and while no
    thermometer allowed for frost."""
    last_denial: int = 0
    """When the modes last showed more frost than the thermometer allowed for."""
    freezing: bool = False
    """Whether that rise or those swings show a frost that no thermometer does."""
    last_masked: int = 0
    """When frost could last have hidden a gross fall; zero once that doubt has lapsed."""
    deep_fall: bool = False
    gross_share: float = 0.0
    last_gross: int = 0
    """Whether modes lie lower than any weather leaves them; how much of the last days they spent
    grossly low; and when they last did."""
    last_values: Floats = field(default_factory=lambda: np.full((1, 1), np.nan))
    """Each mode's last residuals."""
    crest: Floats = field(default_factory=lambda: np.zeros(1))
    """What a thaw would have left of each usual mode's recent height."""
    misread_days: float = 0.0
    """For how long a thermometer that reads low would lately have explained a watch."""
    mistaken_share: float = 0.0
    """How many of the last week's slots held mistaken peaks."""
    load: float = 0.0
    """The even load that has lately lain on the deck, as a fall in percent."""
    last_frost: int = 0
    """When there was last frost, or no thermometer to rule it out."""
    highest: float = 0.0
    episode: Episode | None = None
    """The highest evidence of the present deviation, and that deviation so far."""
    change: Change = field(default_factory=Change)
