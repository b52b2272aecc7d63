"""A multi-span road bridge in service: traffic, weather, sensor noise and local damage.

A seed fixes the bridge's whole history, and any stretch of it can be asked for on its own. Time
is cut into blocks, each with its own random numbers. A record is the sum of the responses to
the blocks that reach it, so overlapping records agree sample for sample.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from shm_ops.errors import InputError
from shm_ops.method.rows import Floats, Ints
from shm_ops.simulate.beam import Modes, Weakening, deck_modes
from shm_ops.times import DAY, HOUR, SECOND, YEAR

_BLOCK_S = 60
_DAMPING = 0.015
_SPEEDS_M_S = (15.0, 30.0)
_LORRY_SHARE = 0.15
_CAR_N, _LORRY_N = 15e3, 200e3
_ROUGHNESS = 0.01
"""Dynamic wheel load, as a share of the vehicle's weight for each square root of a hertz."""
_AMBIENT_N = 60.0
"""Wind and ground motion: modal force for each square root of a hertz."""
_NOISE_M_S2 = 2.5e-5
"""Accelerometer noise for each square root of a hertz."""
_SOFTENING_PER_C = 0.002
_FROST_STIFFENING = 0.12
_DECK_LAG = 3 * HOUR


@dataclass(frozen=True)
class Damage:
    """A loss of bending stiffness over part of one span."""

    span: int | str
    """Its number, from 1, or its id in ``Bridge.members``."""
    loss: float
    """The share of the stiffness that is lost there, from 0 to below 1."""
    centre: float = 0.5
    extent: float = 0.2
    """Middle and length of the weakened part, as shares of the span."""

    def __post_init__(self) -> None:
        if not (0 <= self.loss < 1 and 0 <= self.centre <= 1 and 0 < self.extent <= 1):
            raise InputError(
                f"{self} is out of range: loss, centre and extent are shares from 0 to 1, "
                "with loss below 1 and extent above 0"
            )


@dataclass(frozen=True)
class Bridge:
    """Vertical accelerometers along a girder deck. Its clock is UTC and its winter is January."""

    spans: tuple[float, ...] = (30.0, 40.0, 30.0)
    sensors_per_span: int = 2
    rate_hz: float = 100.0
    seed: int = 0
    continuous: bool = False
    """One continuous girder, or else simply supported spans joined by link slabs."""
    vehicles_per_hour: float = 600.0
    """On average over a weekday."""
    thermal: float = 1.0
    """Scales the effect of temperature on stiffness; 0 takes it away."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "spans", tuple(float(span) for span in self.spans))
        if not self.spans or not all(5 <= span <= 300 for span in self.spans):
            raise InputError(f"the spans are {self.spans}: give one or more, of 5 to 300 m")
        if self.sensors_per_span < 1 or self.seed < 0 or not self.vehicles_per_hour >= 0:
            raise InputError("a bridge needs a sensor a span, and a seed and traffic of 0 or more")
        lowest = math.ceil(3 * self._modes(None).frequencies_hz[0])
        if not self.rate_hz >= lowest:
            raise InputError(f"{self.rate_hz} Hz misses the first mode: sample at {lowest} or more")

    @property
    def members(self) -> dict[str, tuple[str, ...]]:
        count = self.sensors_per_span
        return {
            f"span {span + 1}": tuple(f"A{span * count + k + 1}" for k in range(count))
            for span in range(len(self.spans))
        }

    @property
    def positions(self) -> dict[str, tuple[float, float, float]]:
        """In metres. Sensors stand a little off even spacing, which would put them on nodes."""
        return {
            sensor: (round(sum(self.spans[:span]) + self.spans[span] * share, 1), 0.0, 0.0)
            for span, sensors in enumerate(self.members.values())
            for k, sensor in enumerate(sensors)
            for share in [(k + 0.85) / (len(sensors) + 1)]
        }

    def temperature(self, times_ns: ArrayLike) -> Floats:
        """Air temperature in Celsius: seasons, days, and spells of weather lasting 2 to 30 days."""
        days = np.asarray(times_ns, dtype=float) / DAY
        rng = np.random.default_rng([self.seed, 0])
        periods, phases = 2 * 15 ** rng.random(12), rng.random(12)
        weather = 1.4 * np.cos(2 * np.pi * (days[..., None] / periods + phases)).sum(axis=-1)
        season = -10 * np.cos(2 * np.pi * (days - 20) * DAY / YEAR)
        return 10 + season + weather + 4 * np.cos(2 * np.pi * (days - 15 / 24))

    def natural_frequencies(self, time_ns: int, damage: Damage | None = None) -> Floats:
        """In Hz. The deck follows the air with a lag, and stiffens sharply as it freezes."""
        deck = self.temperature(time_ns - np.linspace(0, 2 * _DECK_LAG, 7)).mean()
        frozen = 1 - math.exp(min(deck, 0.0) / 3)
        change = _FROST_STIFFENING * frozen - _SOFTENING_PER_C * (deck - 10)
        return self._modes(damage).frequencies_hz * math.sqrt(1 + self.thermal * change)

    def record(
        self, start_ns: int, duration_s: float, damage: Damage | None = None
    ) -> tuple[Ints, dict[str, Floats]]:
        """Sample times, from the first tick at or after ``start_ns``, and m/s2 by sensor."""
        if not duration_s > 0 or start_ns < 0:
            raise InputError("a record needs a positive duration, and a start in 1970 or later")
        first, count = math.ceil(int(start_ns) / self._period), round(duration_s * self.rate_hz)
        modes, positions = self._modes(damage), self.positions
        at_sensors = modes.at(np.array([x for x, _, _ in positions.values()]))
        size = round(_BLOCK_S * self.rate_hz)
        ringing_s = 7 / (2 * np.pi * _DAMPING * modes.frequencies_hz[0])
        reach = size + math.ceil((sum(self.spans) / _SPEEDS_M_S[0] + ringing_s) * self.rate_hz)
        samples = np.zeros((len(positions), count))
        for block in range(max(0, (first - reach) // size + 1), (first + count - 1) // size + 1):
            offset = block * size - first
            low, high = max(0, -offset), min(reach, count - offset)
            response = self._respond(block, size, reach, at_sensors, damage)
            samples[:, offset + low : offset + high] += response[:, low:high]
        origin, rest = divmod(first * self._period, 1)
        ticks = np.rint(float(rest) + np.arange(count) * float(self._period)).astype(np.int64)
        return origin + ticks, dict(zip(positions, samples, strict=True))

    @property
    def _period(self) -> Fraction:
        return SECOND / Fraction(self.rate_hz).limit_denominator(1_000_000)

    def _modes(self, damage: Damage | None) -> Modes:
        if damage is None:
            return deck_modes(self.spans, self.continuous, None)
        names = list(self.members)
        name = damage.span if isinstance(damage.span, str) else f"span {damage.span}"
        if name not in names:
            raise InputError(f"the bridge has no {name}: choose from {', '.join(names)}")
        index = names.index(name)
        shares = np.clip(damage.centre + np.array([-0.5, 0.5]) * damage.extent, 0, 1)
        start, end = sum(self.spans[:index]) + self.spans[index] * shares
        return deck_modes(self.spans, self.continuous, Weakening(start, end, damage.loss))

    def _respond(
        self, block: int, size: int, reach: int, at_sensors: Floats, damage: Damage | None
    ) -> Floats:
        """What the sensors read, over ``reach`` samples, of what arrives in one block."""
        time = int(block * size * self._period)
        traffic, ambient, noise = (np.random.default_rng([self.seed, k, block]) for k in (1, 2, 3))
        frequencies = self.natural_frequencies(time, damage)
        heard = int(np.searchsorted(frequencies, self.rate_hz / 2))
        modes = Modes(frequencies[:heard], self._modes(damage).shapes[:heard])
        bandwidth = math.sqrt(self.rate_hz / 2)
        forces = self._traffic(time, size, reach, modes, traffic)
        gusts = ambient.standard_normal((heard, size)) * _AMBIENT_N * bandwidth
        forces[:, :size] += gusts * np.sqrt(np.square(modes.shapes).mean(axis=1, keepdims=True))
        for force, frequency in zip(forces, modes.frequencies_hz, strict=True):
            force[:] = signal.lfilter(*_oscillator(frequency / self.rate_hz), force)
        response = at_sensors[:heard].T @ forces
        response[:, :size] += _NOISE_M_S2 * bandwidth * noise.standard_normal((len(response), size))
        return response

    def _traffic(
        self, time: int, size: int, reach: int, modes: Modes, rng: np.random.Generator
    ) -> Floats:
        """Modal forces of the vehicles that enter in a block: moving weights on a rough road."""
        weekend = (time // DAY + 3) % 7 >= 5
        daily = 1 - 0.85 * math.cos(2 * math.pi * (time % DAY / DAY - 2 / 24))
        expected = self.vehicles_per_hour * daily * (0.6 if weekend else 1.0) * _BLOCK_S / 3600
        forces, length = np.zeros((len(modes.shapes), reach)), sum(self.spans)
        for _ in range(rng.poisson(expected)):
            weight = (_LORRY_N if rng.random() < _LORRY_SHARE else _CAR_N) * rng.lognormal(0, 0.3)
            path = np.arange(0, length, rng.uniform(*_SPEEDS_M_S) / self.rate_hz)
            bounce = _ROUGHNESS * math.sqrt(self.rate_hz / 2) * rng.standard_normal(len(path))
            entry, where = rng.integers(size), path if rng.random() < 0.5 else length - path
            forces[:, entry : entry + len(path)] += weight * (1 + bounce) * modes.at(where)
        return forces


def _oscillator(cycles_per_sample: float) -> tuple[Floats, Floats]:
    """Force to acceleration of one mode, with exact poles and resonant gain.

    The logger's anti-alias filter fades a mode out as it nears half the sampling rate.
    """
    angle = 2 * math.pi * cycles_per_sample
    radius = math.exp(-_DAMPING * angle)
    gain = angle / 2 / math.tan(angle / 2) / math.sqrt(1 + (cycles_per_sample / 0.4) ** 32)
    turn = math.cos(angle * math.sqrt(1 - _DAMPING**2))
    return gain * radius * np.array([1.0, -2.0, 1.0]), np.array([1, -2 * radius * turn, radius**2])
