"""Streams of features, made directly: centuries of a structure's life in seconds.

Every size is in standard deviations of the features' short-term noise.

>>> rows = simulate(Scenario(sensors=2), windows=48, seed=1)
>>> rows["S1"].values.shape, list(rows["S1"].covariates)
((48, 4), ['temperature'])
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from shm_ops.errors import InputError
from shm_ops.method.rows import FeatureRows, Floats
from shm_ops.times import DAY, HOUR, YEAR

TEMPERATURE = "temperature"


@dataclass(frozen=True)
class Scenario:
    """A healthy structure. The defaults are a concrete bridge in a climate with frost."""

    sensors: int = 4
    features: int = 4
    period: int = HOUR
    """Nanoseconds from one window to the next."""
    autocorrelation: float = 0.5
    """Of the noise, from one window to the next."""
    tail_dof: float | None = 4.0
    """Degrees of freedom of the noise's Student t shocks; None for Gaussian."""
    wander: float = 0.25
    wander_memory: int = 10 * DAY
    """Slow change that no covariate explains: its standard deviation and time constant."""
    per_degree: float = 0.2
    per_degree_of_frost: float = 1.0
    lag: int = 6 * HOUR
    """The structure follows the air's temperature with this time constant."""
    correlation: float = 0.5
    """Between sensors, of both noise and wander."""
    thermometer: bool = True
    thermometer_gaps: float = 0.02
    """The share of days on which the temperature is missing."""

    def __post_init__(self) -> None:
        if min(self.sensors, self.features, self.period, self.wander_memory, self.lag) < 1:
            raise InputError("a scenario's counts and durations must be above zero")
        if not (abs(self.autocorrelation) < 1 and 0 <= self.correlation <= 1):
            raise InputError("autocorrelation must lie within -1 and 1, correlation from 0 to 1")
        if self.tail_dof is not None and self.tail_dof <= 2:
            raise InputError("tail_dof must be above 2, or the noise has no variance")


@dataclass(frozen=True)
class Change:
    """Damage, as it shows in the first feature of the first ``sensors`` sensors."""

    start: int
    """The first window that it touches."""
    size: float
    kind: Literal["mean", "scale"] = "mean"
    """The mean falls by ``size``, or the noise is multiplied by it."""
    ramp: int = 1
    """Windows until it has its full size."""
    sensors: int = 1


INDEPENDENT = Scenario(
    autocorrelation=0.0,
    tail_dof=None,
    wander=0.0,
    per_degree=0.0,
    per_degree_of_frost=0.0,
    correlation=0.0,
    thermometer=False,
)
"""Independent Gaussian features, as the paper assumes."""


def simulate(
    scenario: Scenario, windows: int, seed: int, change: Change | None = None
) -> dict[str, FeatureRows]:
    """Each sensor's rows, from a random time of year. A change alters nothing before its start."""
    rng = np.random.default_rng(seed)
    times = 50 * YEAR + int(rng.integers(YEAR)) + scenario.period * np.arange(windows)
    air = _air_temperature(rng, times, scenario.period)
    keep = np.exp(-scenario.period / scenario.lag)
    deck = signal.lfilter([1 - keep], [1, -keep], air, zi=keep * air[:1])[0]
    covariates = {}
    if scenario.thermometer:
        days = (times - times[0]) // DAY
        missing = (rng.random(days[-1] + 1) < scenario.thermometer_gaps)[days]
        covariates[TEMPERATURE] = np.where(missing, np.nan, air + 0.2 * rng.normal(size=windows))

    noise = _process(rng, scenario, windows, scenario.autocorrelation, scenario.tail_dof)
    wander = _process(rng, scenario, windows, np.exp(-scenario.period / scenario.wander_memory))
    warm, frost = rng.uniform(0.5, 1.5, (2, scenario.sensors, scenario.features, 1))
    if change is not None:
        grown = np.clip((np.arange(windows) - change.start + 1) / change.ramp, 0, 1)
        if change.kind == "mean":
            noise[: change.sensors, 0] -= change.size * grown
        else:
            noise[: change.sensors, 0] *= 1 + (change.size - 1) * grown
    values = noise + scenario.wander * wander - scenario.per_degree * warm * deck
    values += scenario.per_degree_of_frost * frost * np.maximum(-deck, 0)
    return {
        f"S{number}": FeatureRows(times, np.ascontiguousarray(own.T), {}, covariates)
        for number, own in enumerate(values, 1)
    }


def _air_temperature(rng: np.random.Generator, times: np.ndarray, period: int) -> Floats:
    """Seasons, days, and weather that lasts about four days, in degrees Celsius."""
    seasons = 10 - 10 * np.cos(2 * np.pi * (times % YEAR) / YEAR)
    days = -4 * np.cos(2 * np.pi * (times % DAY) / DAY)
    weather = _autoregress(rng.normal(size=len(times)), np.exp(-period / (4 * DAY)))
    return seasons + days + 3.5 * weather


def _process(
    rng: np.random.Generator,
    scenario: Scenario,
    windows: int,
    keep: float,
    tail_dof: float | None = None,
) -> Floats:
    """Unit variance, shape (sensors, features, windows). A large shock strikes every sensor."""
    draws = rng.standard_normal((scenario.sensors + 1, scenario.features, windows))
    shared = scenario.correlation
    shocks = np.sqrt(shared) * draws[0] + np.sqrt(1 - shared) * draws[1:]
    if tail_dof is not None:
        shocks *= np.sqrt((tail_dof - 2) / rng.chisquare(tail_dof, windows))
    return _autoregress(shocks, keep)


def _autoregress(shocks: Floats, keep: float) -> Floats:
    driven = np.sqrt(1 - keep**2) * shocks
    driven[..., 0] = shocks[..., 0]
    return signal.lfilter([1.0], [1, -keep], driven)
