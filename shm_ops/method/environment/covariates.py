"""Covariates as the regression needs them: faults taken out, gaps bridged, and lagged."""

from dataclasses import dataclass, replace

import numpy as np

from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.method.smoothing import smoothed
from shm_ops.times import DAY, HOUR

LAGS = (3 * HOUR, 12 * HOUR, 2 * DAY)
"""Time constants with which a steel girder, a concrete deck and the ground follow the air."""
CELSIUS = (-60.0, 80.0)
"""No bridge is outside this. Digital thermometers report their failures as -127 and 85."""
FROST_C = 4.0
"""A deck may be frozen below this air temperature: it radiates to a clear night sky."""
STUCK_AFTER = DAY
"""A temperature that does not change through a day and a night is stuck."""
STALE = 0.25
"""After this share of that time its frost is no longer believed: a morning can thaw a deck."""
COLDEST_C, WARMEST_NIGHT_C, BEYOND_C = -30.0, 35.0, 15.0
"""Few climates pass the first two, and then by no more than the third beyond their baseline.
A thermistor with a broken wire reads about -40, and a mild night in Fahrenheit over 35."""
WILD = 5.0
"""No other covariate is believed this many of its ranges away. A year spans three of a month's."""
LEVEL = " level"
"""The level of vibration, which comes from the sensor itself and is always believed."""


@dataclass(frozen=True)
class Covariate:
    name: str
    temperature: bool
    celsius: bool
    low: float
    high: float
    """The baseline's range."""
    mean: float
    sd: float
    stuck_after: int
    thaws: bool
    """Whether a stale reading does not stand in as frost. That is for frequencies, where stiffening
    that is predicted and does not come reads as a fall, and the reverse is harmless."""
    lagged_ranges: tuple[tuple[float, float], ...]
    """Those of its lagged copies, which are narrower: a warm afternoon hardly warms the ground."""
    plausible: tuple[float, float] = (-np.inf, np.inf)
    """A reading outside this is not believed, unless a hot day explains it."""

    def wild(self, raw: Floats) -> Bools:
        return (raw < self.plausible[0]) | (raw > self.plausible[1])

    def within(self, lagged: Floats) -> Floats:
        """The reading and its lagged copies, each brought into its own range."""
        lows, highs = np.array([(self.low, self.high), *self.lagged_ranges]).T
        return np.clip(lagged[:, : len(lows)], lows, highs)


@dataclass(frozen=True)
class Memory:
    """What one covariate carries to the next row."""

    time: int
    raw: float
    changed: int
    """When the raw value last differed from the one before."""
    sound: int
    """When it last gave a sound reading."""
    lagged: Floats
    """That reading, then its lagged copies."""
    fault: str = ""
    plausible: int = 0
    """When it last gave a plausible reading."""


@dataclass(frozen=True)
class Readings:
    lagged: Floats
    """Shape (rows, 1 + lags). The last sound reading stands in through a gap."""
    age: Ints
    """Time since the last sound reading; zero where there is one."""


def learn(
    name: str, temperature: bool, times: Ints, raw: Floats, frequencies: bool
) -> Covariate | None:
    """None for one that is constant, or sound in under half of the rows."""
    celsius = bool(temperature and _could_be_celsius(raw).sum() > np.isfinite(raw).sum() / 2)
    runs = np.diff(times[_changes(raw, np.nan)])
    usual = int(4 * np.quantile(runs, 0.9)) if len(runs) > 10 else 0
    stuck_after = max(STUCK_AFTER, usual) if temperature else 2**62
    thaws = frequencies and celsius
    draft = Covariate(name, temperature, celsius, 0, 0, 0, 0, stuck_after, thaws, ())
    sound = raw[_sound(draft, start(draft, int(times[0])), times, raw)[0]]
    if len(sound) < len(raw) / 2 or not np.ptp(sound):
        return None
    low, high = np.quantile(sound, [0.005, 0.995]).tolist()
    mean, sd = float(sound.mean()), float(sound.std())
    learned = replace(draft, low=low, high=high, mean=mean, sd=sd)
    if name != LEVEL:
        far = WILD * ((high - low) or float(np.ptp(sound)))
        nights = min(COLDEST_C, low - BEYOND_C), max(WARMEST_NIGHT_C, high + BEYOND_C)
        learned = replace(learned, plausible=nights if celsius else (low - far, high + far))
    if not temperature:
        return learned
    copies = read(learned, start(learned, int(times[0])), times, raw)[1].lagged[:, 1:]
    ranges = np.quantile(copies, [0.005, 0.995], axis=0).T.tolist()
    return replace(learned, lagged_ranges=tuple(map(tuple, ranges)))


def start(covariate: Covariate, time: int) -> Memory:
    return Memory(time, np.nan, time, time, np.full(1 + len(LAGS), np.nan), plausible=time)


def read(covariate: Covariate, memory: Memory, times: Ints, raw: Floats) -> tuple[Memory, Readings]:
    sound, changed, plausible = _sound(covariate, memory, times, raw)
    before = memory.lagged
    if np.isnan(before[0]):
        # From the first reading, a warm afternoon would seem to have warmed the ground.
        today = raw[sound & (times < times[0] + DAY)]
        before = np.full(len(before), today.mean() if len(today) else covariate.mean)
    # Beside wild values of anything but a temperature, the last plausible one is suspect too.
    given = sound | (covariate.wild(raw) & (not covariate.temperature))
    latest = np.maximum.accumulate(np.where(given, np.arange(len(raw)), -1))
    held = np.where(latest >= 0, raw[latest], before[0])
    held = np.where(~sound & covariate.wild(held), covariate.mean, held)
    if covariate.thaws:
        fresh = sound & (times - changed < STALE * covariate.stuck_after)
        held = np.where(fresh, held, np.maximum(held, FROST_C))
    sound_times = np.maximum.accumulate(np.where(sound, times, memory.sound))
    steps = np.diff(times, prepend=memory.time)
    copies = (smoothed(held, steps / lag, y) for y, lag in zip(before[1:], LAGS, strict=True))
    lagged = np.column_stack([held, *copies])
    after = Memory(
        int(times[-1]),
        float(raw[-1]),
        int(changed[-1]),
        int(sound_times[-1]),
        lagged[-1].copy(),
        _fault(covariate, raw[-1], times[-1] - changed[-1], times[-1] - plausible[-1]),
        int(plausible[-1]),
    )
    return after, Readings(lagged, np.maximum(times - sound_times, 0) + ~sound)


def _could_be_celsius(raw: Floats | float) -> Bools:
    return np.logical_and(raw >= CELSIUS[0], raw <= CELSIUS[1])


def _changes(raw: Floats, before: float) -> Bools:
    return raw != np.concatenate([[before], raw[:-1]])


def _sound(
    covariate: Covariate, memory: Memory, times: Ints, raw: Floats
) -> tuple[Bools, Ints, Ints]:
    """Which readings are believed; and when the value last changed, and was last plausible."""
    changed = np.maximum.accumulate(np.where(_changes(raw, memory.raw), times, memory.changed))
    sound = np.isfinite(raw) & ~covariate.wild(raw)
    plausible = np.maximum.accumulate(np.where(sound, times, memory.plausible))
    if covariate.celsius:
        # A deck in the sun is hotter by day than any night.
        sound |= (raw > covariate.high) & (times - plausible < DAY)
        sound &= _could_be_celsius(raw)
    return sound & (times - changed < covariate.stuck_after), changed, plausible


def _fault(covariate: Covariate, raw: float, constant_for: int, wild_for: int) -> str:
    if not np.isfinite(raw):
        return ""
    if constant_for >= covariate.stuck_after:
        return f"is stuck at {raw:g}"
    if covariate.celsius and not _could_be_celsius(raw):
        return f"reads {raw:g}"
    return f"reads {raw:g}, far outside the baseline's range" if wild_for >= DAY else ""
