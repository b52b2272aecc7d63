"""A second simulated bridge, which shares no model of deck, load or weather with the first.

Two continuous girders joined by cross-beams give pairs of bending and torsional modes that lie
close together. Weather and episodes act on the mass and stiffness matrices, so they also mix the
shapes. Only the episodes' names, lengths and rates are those of ``shm_ops.simulate``.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, signal

from shm_ops.simulate.bridge import Damage
from shm_ops.simulate.episodes import Episode
from shm_ops.times import DAY, HOUR, SECOND, YEAR, parse_time

_ORIGIN, _HOURS = parse_time("2024-12-01"), 24 * 1000
_NODES = 24
"""Lumped masses in each span of each girder."""
_MASS_KG_M = 6000.0
_BASIS = 30
_RUN_IN_S = 20


@dataclass
class _Minute:
    """What the episodes make of one record. Arrays are shaped (girders, nodes)."""

    mass: np.ndarray
    traffic: float = 1.0
    wind: float = 1.0
    rain: float = 0.0
    damping: float = 1.0
    bearings: np.ndarray = field(default_factory=lambda: np.zeros(2))
    """Rotational stiffness at each abutment, in EI / L."""
    machines: list[tuple[int, float, float, float]] = field(default_factory=list)
    """Node, frequency, the tone's force and the rumble's."""
    potholes: list[int] = field(default_factory=list)
    sensors: list[np.random.Generator] = field(default_factory=list)


@dataclass(frozen=True)
class Girders:
    """Has what ``bridges.Site`` uses of a ``Bridge``."""

    spans: tuple[float, ...]
    seed: int
    episodes: tuple[Episode, ...] = ()
    rate_hz: float = 64.0

    @classmethod
    def random(cls, seed: int) -> "Girders":
        rng = np.random.default_rng([seed, 20])
        return cls(tuple(rng.uniform(24, 48, rng.integers(2, 4)).round().tolist()), seed)

    @property
    def members(self) -> dict[str, tuple[str, ...]]:
        each = 6 // len(self.spans)
        return {
            f"span {span + 1}": tuple(f"A{span * each + k + 1}" for k in range(each))
            for span in range(len(self.spans))
        }

    @property
    def positions(self) -> dict[str, int]:
        """Each sensor's node. They stand on the two girders in turn."""
        count, found = _NODES * len(self.spans), {}
        for span, names in enumerate(self.members.values()):
            for k, name in enumerate(names):
                along = int(_NODES * (span + (k + 0.8) / (len(names) + 0.9)))
                found[name] = len(found) % 2 * count + along
        return found

    def temperature(self, times_ns: ArrayLike) -> np.ndarray:
        hours = (np.asarray(times_ns) - _ORIGIN) / HOUR
        return np.interp(hours, np.arange(_HOURS), _weather(self.seed)[0])

    def natural_frequencies(self, time_ns: int, damage: Damage | None = None) -> np.ndarray:
        return self._modes(time_ns, damage, self._minute(time_ns))[0]

    def crack(self, percent: float, span: int, centre: float) -> Damage:
        """In one girder or both, sized by its largest effect on the lowest two modes a span."""
        count = 2 * len(self.spans)
        healthy = _deck(self.spans, self.seed, None)[0][:count]

        def excess(loss: float) -> float:
            cracked = _deck(self.spans, self.seed, Damage(span, loss, centre))[0][:count]
            return 100 * (1 - np.sqrt(cracked / healthy)).max() - percent

        most = 0.9999
        return Damage(span, optimize.brentq(excess, 0, most) if excess(most) > 0 else most, centre)

    def record(
        self, start_ns: int, duration_s: float, damage: Damage | None = None
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        rng, rate = np.random.default_rng([self.seed, 21, start_ns // SECOND]), self.rate_hz
        minute = self._minute(start_ns)
        hz, shapes = self._modes(start_ns, damage, minute)
        count = int((duration_s + _RUN_IN_S) * rate)
        forces = self._forces(start_ns, shapes, minute, count, rng)
        dampings = np.random.default_rng([self.seed, 22]).uniform(0.007, 0.025, _BASIS)
        axis = np.fft.rfftfreq(count, 1 / rate)
        ratio = axis / hz[:, None]
        gain = -(ratio**2) / (
            1 - ratio**2 + 2j * minute.damping * dampings[: len(hz), None] * ratio
        )
        spectra = shapes[[*self.positions.values()]] @ (np.fft.rfft(forces) * gain)
        spectra /= np.sqrt(1 + (axis / (0.42 * rate)) ** 24)
        floors = np.ones((len(spectra), 1))
        for new in minute.sensors:
            which, corner = new.integers(len(spectra)), 1j * axis / new.uniform(10, 24)
            spectra[which] *= 2 ** new.uniform(-1, 1) / (1 + 1.4 * corner + corner**2)
            floors[which] = new.uniform(0.5, 4)
        noise = rng.standard_normal((2, len(spectra), count))
        samples = np.fft.irfft(spectra, count) + 1.5e-4 * (
            floors * noise[0] + minute.rain * np.gradient(noise[1], axis=1)
        )
        samples = samples[:, int(_RUN_IN_S * rate) :]
        clock = start_ns + (np.arange(samples.shape[1]) * SECOND / rate).astype(np.int64)
        return clock, dict(zip(self.positions, samples, strict=True))

    def _minute(self, time: int) -> _Minute:
        minute = _Minute(np.zeros((2, _NODES * len(self.spans))))
        for episode in self.episodes:
            if episode.start <= time < episode.end:
                _apply(episode, minute, time)
        return minute

    def _modes(
        self, time: int, damage: Damage | None, minute: _Minute
    ) -> tuple[np.ndarray, np.ndarray]:
        """Asphalt stiffens steeply towards frost, and by another share in each span."""
        squares, shapes, parts, ends, masses = _deck(self.spans, self.seed, damage)
        _, deck, wander = (own[..., (time - _ORIGIN) // HOUR] for own in _weather(self.seed))
        asphalt = np.random.default_rng([self.seed, 23]).uniform(0.05, 0.14, len(parts))
        change = asphalt / (1 + np.exp((deck + 1) / 3)) - 0.0008 * deck + wander[: len(parts)]
        stiffness = np.diag(squares) + np.tensordot(change, parts, 1)
        stiffness += np.tensordot(minute.bearings, ends, 1)
        mass = np.eye(_BASIS) + (shapes.T * masses * minute.mass.ravel()) @ shapes
        squares, mixing = linalg.eigh(stiffness, mass)
        hz = np.sqrt(squares) / (2 * np.pi)
        heard = hz < 0.6 * self.rate_hz
        return hz[heard], shapes @ mixing[:, heard]

    def _forces(
        self, time: int, shapes: np.ndarray, minute: _Minute, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Modal forces. Wind goes on through a closure, which is thus no stiller than a night."""
        rate, lanes = self.rate_hz, shapes.reshape(2, -1, shapes.shape[1])
        white = rng.standard_normal((shapes.shape[1], count))
        gusts = signal.lfilter([0.1], [1, -0.9], white) * (minute.wind - 1)
        breeze, busy = np.random.default_rng([self.seed, 24]).uniform([200, 100], [800, 700])
        forces = breeze * np.sqrt(np.mean(shapes**2)) * (white + gusts)
        busy *= minute.traffic
        busy *= np.interp(time % DAY / HOUR, [0, 4, 8, 18, 24], [0.1, 0.05, 1.6, 1.5, 0.1])
        busy *= 0.5 if (time // DAY + 3) % 7 == 6 else 1
        for _ in range(rng.poisson(busy * count / rate / 3600)):
            lorry, lane = rng.random() < 0.2, int(rng.integers(2))
            steps = int(sum(self.spans) / rng.uniform(14, 28) * rate)
            path = np.linspace(0, lanes.shape[1] - 1, steps)[:: 1 - 2 * lane]
            load = 0.03 * rng.standard_normal(steps)
            for hz in (rng.uniform(1.5, 4), rng.uniform(9, 14)) if lorry else ():
                shaped = signal.lfilter(*signal.iirpeak(hz, 4, rate), rng.standard_normal(steps))
                load += 0.15 * shaped
            for node in minute.potholes:
                load[np.abs(path - node).argmin()] += 0.6
            low, under = path.astype(int), 0.85 * lanes[lane] + 0.15 * lanes[1 - lane]
            slope = np.diff(under, axis=0, append=under[-1:])
            weights = under[low] + (path - low)[:, None] * slope[low]
            load *= (18e4 if lorry else 15e3) * rng.lognormal(0, 0.3)
            forces[:, (rng.integers(count) + np.arange(steps)) % count] += weights.T * load
        for node, hz, tone, rumble in minute.machines:
            push = tone * np.sin(2 * np.pi * hz * np.arange(count) / rate)
            forces += shapes[node, :, None] * (push + rumble * rng.standard_normal(count))
        return forces


def _apply(episode: Episode, minute: _Minute, time: int) -> None:
    fixed, now = (np.random.default_rng([episode.seed, key]) for key in (25, time // HOUR))
    nodes, kind = minute.mass.shape[1], episode.kind
    place = int(fixed.integers(2, nodes - 2))
    if kind == "jam":
        queues = now.uniform(0.3, 1.7, (2, nodes // 8)).repeat(8, axis=1)
        minute.mass += fixed.uniform(0.04, 0.12) * queues
        minute.machines += [(now.integers(nodes), now.uniform(10, 28), 200, 0) for _ in range(4)]
        minute.traffic, minute.damping = minute.traffic / 20, 1.5
    elif kind == "roadworks" and 7 <= time % DAY // HOUR < 17:
        minute.machines.append((place, now.uniform(6, 28), 6000, 8000))
    elif kind in ("rain", "storm"):
        minute.rain += fixed.uniform(10, 40) * now.uniform(0.5, 1.5)
        minute.wind += fixed.uniform(15, 60) * (kind == "storm")
    elif kind == "closure":
        minute.traffic, minute.bearings = 0, fixed.uniform(0, 0.4, 2)
    elif kind == "snow":
        lying = min((time - episode.start) / (12 * HOUR), (episode.end - time) / DAY, 1)
        drifts = fixed.uniform(0.85, 1.15, (2, nodes // _NODES)).repeat(_NODES, axis=1)
        minute.mass += fixed.uniform(0.03, 0.04) * lying * drifts
    elif kind == "crane":
        minute.mass[0, place - 2 : place + 2] += fixed.uniform(0.2, 0.5)
    elif kind == "generator":
        hz = fixed.uniform(8, 28) * (1 + 0.002 * now.normal())
        minute.machines.append((place, hz, fixed.uniform(300, 2000), 0))
    elif kind == "pothole":
        minute.potholes.append(place)
    elif kind == "new sensor":
        minute.sensors.append(fixed)


@lru_cache(maxsize=8)
def _weather(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By the hour: the air, the deck five hours behind it and in the sun, and unmeasured wander."""
    rng, hours = np.random.default_rng([seed, 26]), np.arange(_HOURS)

    def spells(days: float, *shape: int) -> np.ndarray:
        keep = np.exp(-1 / 24 / days)
        shocks = rng.standard_normal((*shape, _HOURS)) * np.sqrt(1 - keep**2)
        return signal.lfilter([1], [1, -keep], shocks)

    season = -np.cos(2 * np.pi * ((_ORIGIN + hours * HOUR) % YEAR - 20 * DAY) / YEAR)
    clear = np.clip(0.5 + 0.4 * spells(1.5), 0, 1)
    air = rng.uniform(8, 13) + 10 * season + 3.5 * spells(4)
    air += (2 + 4 * clear) * np.cos(2 * np.pi * (hours - 15) / 24)
    sun = (5 + 3 * season) * clear * np.maximum(-np.cos(2 * np.pi * hours / 24), 0)
    deck = signal.lfilter([0.2], [1, -0.8], air + sun)
    return air + 0.2 * rng.standard_normal(_HOURS), deck, 0.0015 * spells(10, 4)


@lru_cache(maxsize=64)
def _deck(spans: tuple[float, ...], seed: int, damage: Damage | None) -> tuple[np.ndarray, ...]:
    """By finite differences: squared circular frequencies and shapes; in those shapes the stiffness
    of each span, of the cross-beams and of a stuck bearing at each end; and the nodes' masses."""
    rng, steps = np.random.default_rng([seed, 27]), np.repeat(spans, _NODES) / _NODES
    count, rigidity = len(steps), _MASS_KG_M * (2 * rng.uniform(95, 125) * max(spans) / np.pi) ** 2
    slopes = np.diff(np.eye(count + 1)[:, :count], axis=0) / steps[:, None]
    kinks, lengths = np.diff(slopes, axis=0), (steps[1:] + steps[:-1]) / 2
    springs = np.tile(rigidity / lengths, (2, 1))
    if damage:
        where = int((int(damage.span) - 1 + damage.centre) * _NODES) - 1
        springs[: 1 + int(damage.centre * 1000) % 2, where] *= 1 - damage.loss
    parts = []
    for span in range(len(spans)):
        own = springs * (np.arange(1, count) // _NODES == span)
        parts.append(linalg.block_diag(*((kinks.T * girder) @ kinks for girder in own)))
    twist = 0.02 * 25 ** rng.random() * rigidity * (np.pi / max(spans)) ** 2
    parts.append(np.kron([[1, -1], [-1, 1]], twist * (slopes.T * steps) @ slopes))
    ends = [
        np.kron(np.eye(2), np.outer(slopes[k], slopes[k])) * rigidity / spans[k] for k in (0, -1)
    ]
    masses, free = np.tile(_MASS_KG_M * steps, 2), np.arange(2 * count) % _NODES > 0
    squares, vectors = linalg.eigh(
        sum(parts)[np.ix_(free, free)], np.diag(masses[free]), subset_by_index=(0, _BASIS - 1)
    )
    shapes = np.zeros((2 * count, _BASIS))
    shapes[free] = vectors
    return squares, shapes, shapes.T @ parts @ shapes, shapes.T @ ends @ shapes, masses
