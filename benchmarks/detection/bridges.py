"""Simulated bridges from raw samples: harmless episodes, cracks, and years of ordinary life."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.girders import Girders
from benchmarks.detection.structure import Source, median, share, table
from shm_ops.method import features
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.modes.blocks import Samples
from shm_ops.method.modes.model import ModeRows
from shm_ops.method.modes.tracking import Tracker
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.bridge import Bridge, Damage
from shm_ops.simulate.episodes import KINDS, Episode, natural_episodes
from shm_ops.times import DAY, HOUR, SECOND, YEAR, parse_time

SEEDS, YEAR_SEEDS = range(1630, 1650), range(1520, 1540)
GIRDER_SEEDS, GIRDER_YEAR_SEEDS = range(250, 260), range(230, 240)
FOLLOWED = 8 * DAY
"""How long an episode that lasts for good is followed."""
DEADLINES = {1: 7 * DAY, 2: 3 * DAY, 5: DAY}
SMALL_CRACKS = 3
"""On each bridge, of 1% and of 2%."""


@dataclass(frozen=True)
class Site:
    """A random bridge from a random day of the year, with episodes at their natural rates."""

    seed: int
    baseline: int = 30 * DAY
    record_s: float = 120
    every: int = HOUR
    natural_for: int = 0
    """How long after the baseline the natural episodes go on."""
    simulator: type[Bridge | Girders] = Bridge

    @cached_property
    def start(self) -> int:
        return parse_time("2025-01-01") + int(np.random.default_rng(self.seed).integers(365)) * DAY

    @property
    def end(self) -> int:
        return self.start + self.baseline

    @cached_property
    def bridge(self) -> Bridge:
        episodes = natural_episodes(self.seed, self.start, self.end + self.natural_for)
        kept = (e for e in episodes if self.natural_for or e.end < self.end)
        return replace(self.simulator.random(self.seed), episodes=tuple(kept))

    @cached_property
    def tracker(self) -> Tracker:
        times = range(self.start, self.start + 7 * DAY, self.every)
        return Tracker(
            rig.survey(
                self.samples(self.bridge, times), self.bridge.rate_hz, self.start, self.baseline
            )
        )

    def times(self, start: int, stop: int) -> range:
        return range(-(-start // self.every) * self.every, stop, self.every)

    def samples(
        self,
        bridge: Bridge,
        times: Iterable[int],
        damage: Callable[[int], Damage | None] = lambda _: None,
    ) -> list[Samples]:
        records = [bridge.record(time, self.record_s, damage(time)) for time in times]
        clock = np.concatenate([own for own, _ in records])
        return [(clock, np.concatenate([x[name] for _, x in records])) for name in bridge.positions]

    def observe(
        self,
        start: int,
        stop: int,
        episodes: Sequence[Episode] = (),
        damage: Callable[[int], Damage | None] = lambda _: None,
        sensors: bool = False,
    ) -> tuple[ModeRows, dict[str, FeatureRows]]:
        """The tracked modes and, if asked for, the sensors' features; two days at a time."""
        settings = features.resolve(
            features.FeatureSettings("ar", self.bridge.rate_hz), self.baseline / SECOND
        )
        modes, rows = [], {name: [] for name in self.bridge.positions if sensors}
        for low in range(start, stop, 2 * DAY):
            near = [
                e
                for e in (*self.bridge.episodes, *episodes)
                if e.start < low + 3 * DAY and e.end > low - DAY
            ]
            if not (times := self.times(low, min(low + 2 * DAY, stop))):
                continue
            channels = self.samples(replace(self.bridge, episodes=tuple(near)), times, damage)
            modes.append(rig.track(self.tracker, channels, self.bridge.rate_hz, self.baseline))
            for parts, samples in zip(rows.values(), channels, strict=False):
                parts.append(self.measured(rig.extract(settings, samples)))
        return ModeRows.concat(modes), {
            name: FeatureRows.concat(parts) for name, parts in rows.items()
        }

    def measured(self, rows: FeatureRows | ModeRows, thermometer: bool = True) -> FeatureRows:
        rows = rows.as_features() if isinstance(rows, ModeRows) else rows
        return (
            rig.with_covariates(rows, temp=self.bridge.temperature(rows.times))
            if thermometer
            else rows
        )

    def crack(self, percent: float, rng: np.random.Generator) -> Damage:
        span = int(rng.integers(len(self.bridge.spans))) + 1
        return self.bridge.crack(percent, span, rng.uniform(0.1, 0.9))


def trial(seed: int, simulator: type = Bridge) -> dict[str, list]:
    """Every episode and crack on one bridge, each beginning on the second day of monitoring."""
    site, rng = Site(seed, simulator=simulator), np.random.default_rng([seed, 1])
    at = site.end + DAY + int(rng.integers(24)) * HOUR
    healthy = site.observe(site.start, at + FOLLOWED)[0]
    before = healthy[healthy.times < at]
    sources = {
        flag: Source.learn(site.measured(healthy, flag), site.end, tracker=site.tracker)
        for flag in (True, False)
    }
    found: dict[str, list] = {}

    def watch(later: ModeRows, thermometer: bool = True) -> rig.Watched:
        rows = ModeRows.concat([before, later, healthy[healthy.times > later.times[-1]]])
        return sources[thermometer].watch(site.measured(rows, thermometer))

    def delay(later: ModeRows, thermometer: bool = True) -> float:
        return (
            sources[thermometer]
            .watch(site.measured(ModeRows.concat([before, later]), thermometer))
            .alarm
            - at
        )

    for kind in KINDS:
        episode = Episode.typical(kind, at, seed)
        later = site.observe(at, min(episode.end, at + FOLLOWED - DAY), [episode])[0]
        found[kind] = [
            (w.peak(), w.evidence.log_odds[-1]) for w in (watch(later), watch(later, False))
        ]
    for percent in (*[1, 2] * SMALL_CRACKS, 5):
        crack, first = site.crack(percent, rng), f"{percent}%" not in found
        length = 7 * DAY if percent == 2 and first else DEADLINES[percent]
        later = site.observe(at, at + length, damage=lambda _, crack=crack: crack)[0]
        found.setdefault(f"{percent}%", []).append(delay(later))
        if percent == 2 and first:
            found["2%, no thermometer"] = [delay(later, False)]
    episode, crack = (
        Episode.typical([*KINDS][seed % len(KINDS)], at - 6 * HOUR, seed),
        site.crack(2, rng),
    )
    found["2%, in an episode"] = [
        delay(site.observe(at, at + 7 * DAY, [episode], lambda _: crack)[0])
    ]
    found["stated"] = _stated(sources[True], site.measured(healthy), at)
    found["3% over 90 days"] = [_growing(site, sources[True], before, at, rng)]
    return found


def _stated(source: Source, rows: FeatureRows, at: int) -> list[tuple[float, bool]]:
    """Each fall that the baseline said it would find within three nights, put into new data."""
    outcomes = []
    for column, percent in enumerate(source.baseline.sensitivity.three_nights_percent):
        for start in (at, at + 4 * DAY) if percent else ():
            values = rows.values.copy()
            values[rows.times >= start, column] *= 1 - percent / 100
            outcomes.append(
                (percent, source.watch(replace(rows, values=values)).alarm - start <= 3 * DAY)
            )
    return outcomes


def _growing(
    site: Site, source: Source, before: ModeRows, at: int, rng: np.random.Generator
) -> float:
    final, rows = site.crack(3, rng), [before]
    for step in range(18):
        crack = site.bridge.crack(3 * (step + 0.5) / 18, final.span, final.centre)
        start = at + step * 5 * DAY
        rows.append(site.observe(start, start + 5 * DAY, damage=lambda _, crack=crack: crack)[0])
        if np.isfinite(alarm := source.watch(site.measured(ModeRows.concat(rows))).alarm):
            return alarm - at
    return np.inf


def episodes_and_cracks(seeds: Sequence[int] = SEEDS, simulator: type = Bridge) -> str:
    trials = rig.over_seeds(partial(trial, simulator=simulator), seeds)
    levels, episodes = Robust.thresholds, []
    for kind in KINDS:
        runs = np.array([found[kind] for found in trials])
        alarmed = runs[..., 0] >= levels.alarm
        passed = share(runs[..., 1][alarmed] < 0) if alarmed.any() else "-"
        episodes.append(
            [
                kind,
                share(alarmed[:, 0]),
                share(alarmed[:, 1]),
                share(runs[:, 0, 0] >= levels.watch),
                passed,
            ]
        )
    deadlines = {f"{p}%": limit for p, limit in DEADLINES.items()}
    deadlines |= {
        "2%, no thermometer": 7 * DAY,
        "2%, in an episode": 7 * DAY,
        "3% over 90 days": 90 * DAY,
    }
    cracks = []
    for name, limit in deadlines.items():
        delays = [delay for found in trials for delay in found[name]]
        cracks.append(
            [
                name,
                f"{limit // DAY} d",
                share(0 <= delay <= limit for delay in delays),
                median(delays, DAY, "d"),
            ]
        )
    stated = [pair for found in trials for pair in found["stated"]]
    title = f"seeds {seeds[0]} to {seeds[-1]}"
    return "\n\n".join(
        [
            table(
                f"Harmless episodes, {title}",
                [
                    "Episode",
                    "Alarms",
                    "With no thermometer",
                    "Watches",
                    "Alarms that then read as passed",
                ],
                episodes,
            ),
            table(f"Cracks, {title}", ["Crack", "Within", "Found", "Median delay"], cracks),
            "Of the falls stated as found within three nights "
            f"(median {np.median([p for p, _ in stated]):g}%), "
            f"{share(hit for _, hit in stated)} were.",
        ]
    )


def year(seed: int, simulator: type = Bridge) -> list[int]:
    site = Site(seed, 60 * DAY, record_s=60, every=2 * HOUR, natural_for=YEAR, simulator=simulator)
    rows, counts = site.observe(site.start, site.end + YEAR)[0], []
    for thermometer in True, False:
        measured = site.measured(rows, thermometer)
        evidence = Source.learn(measured, site.end, tracker=site.tracker).watch(measured).evidence
        counts += [
            rig.crossings(evidence, level)
            for level in (Robust.thresholds.alarm, Robust.thresholds.watch)
        ]
    return counts


def years(seeds: Sequence[int] = YEAR_SEEDS, simulator: type = Bridge) -> str:
    counts = np.sum(rig.over_seeds(partial(year, simulator=simulator), seeds), axis=0).reshape(2, 2)
    lines = [
        [name, str(alarms), rig.yearly(alarms, len(seeds)), f"{watches / len(seeds):.2f}"]
        for name, (alarms, watches) in zip(("With a thermometer", "Without"), counts, strict=True)
    ]
    header = ["Case", "False alarms", "A year (95% interval)", "Watches a year"]
    return table(
        f"{len(seeds)} bridge-years from raw samples, seeds from {seeds[0]}", header, lines
    )


def on_girders() -> str:
    return episodes_and_cracks(GIRDER_SEEDS, Girders)


def years_on_girders() -> str:
    return years(GIRDER_YEAR_SEEDS, Girders)
