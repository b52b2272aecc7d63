"""What each choice of sensors, rate, duty cycle, thermometer and baseline buys.

Each bridge is simulated once. A leaner installation sees a part of the same records, so the
choices differ by nothing but themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly

from benchmarks.detection import structure as rig
from benchmarks.detection.bridges import DEADLINES, Site
from benchmarks.detection.structure import Source, share, table
from shm_ops.errors import BaselineError
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.modes.blocks import Samples
from shm_ops.method.modes.model import ModeRows
from shm_ops.method.modes.timing import SURVEY
from shm_ops.method.modes.tracking import Tracker
from shm_ops.simulate.bridge import Damage
from shm_ops.times import DAY, HOUR

SEEDS = range(5200, 5215)
MONITORED = 20 * DAY
CRACKS = ((2, 1), (1, 2), (2, 11), (1, 12))
"""Each crack's fall in percent, and the day of monitoring on which it opens."""


@dataclass(frozen=True)
class Logger:
    """The choices that change the raw data."""

    sensors: str = "all"
    rate_hz: int = 100
    record_s: int = 120
    every: int = 2 * HOUR

    def sees(self, site: Site, channels: Sequence[Samples]) -> list[Samples]:
        """Its part of the site's records."""
        bridge, count = site.bridge, site.bridge.sensors_per_span
        first = [span * count for span in range(len(bridge.spans))]
        chosen = {
            "all": range(len(channels)),
            "one a span": first,
            "one": [first[int(np.argmax(bridge.spans))]],
        }[self.sensors]
        step, size = round(bridge.rate_hz / self.rate_hz), round(site.record_s * bridge.rate_hz)
        seen = []
        for index in chosen:
            times, values = (array.reshape(-1, size) for array in channels[index])
            kept = times[:, 0] % self.every == 0, slice(round(self.record_s * bridge.rate_hz))
            filtered = resample_poly(values[kept], 1, step, axis=1)
            seen.append((times[kept][:, ::step].ravel(), filtered.ravel()))
        return seen


class Choice(NamedTuple):
    logger: Logger = Logger()
    thermometer: bool = True
    baseline: int = 30 * DAY


REFERENCE = Choice()
CHOICES = {
    "Reference": REFERENCE,
    "One sensor a span": Choice(Logger(sensors="one a span")),
    "One sensor, on the longest span": Choice(Logger(sensors="one")),
    "50 Hz": Choice(Logger(rate_hz=50)),
    "25 Hz": Choice(Logger(rate_hz=25)),
    "30 s every 2 h": Choice(Logger(record_s=30)),
    "2 min every 6 h": Choice(Logger(every=6 * HOUR)),
    "No thermometer": Choice(thermometer=False),
    "7-day baseline": Choice(baseline=7 * DAY),
    "14-day baseline": Choice(baseline=14 * DAY),
    "60-day baseline": Choice(baseline=60 * DAY),
}


class Outcome(NamedTuple):
    modes: int
    stated_percent: float
    """The smallest fall that the baseline says it would find within three nights, in any mode."""
    found: list[bool]
    """For each of ``CRACKS``, whether it alarmed within its deadline."""
    alarms: int
    watches: int


def trial(seed: int) -> dict[str, Outcome]:
    """Every choice on one bridge. All baselines end together, so all meet the same weather."""
    longest = max(choice.baseline for choice in CHOICES.values())
    site = Site(seed, longest, Logger.record_s, Logger.every, natural_for=MONITORED)
    start, rng = site.end - REFERENCE.baseline, np.random.default_rng([seed, 1])
    week = site.samples(site.bridge, site.times(start, start + SURVEY))
    trackers = {}
    for logger in dict.fromkeys(choice.logger for choice in CHOICES.values()):
        model = rig.survey(logger.sees(site, week), logger.rate_hz, start, REFERENCE.baseline)
        trackers[logger] = Tracker(model)
    healthy = _track(site, trackers, start, site.end + MONITORED)
    own = REFERENCE.logger
    earlier = _track(site, {own: trackers[own]}, site.start, start)
    healthy[own] = ModeRows.concat([earlier[own], healthy[own]])
    cracked = []
    for percent, day in CRACKS:
        at = site.end + day * DAY + int(rng.integers(24)) * HOUR
        crack = site.crack(percent, rng)
        cracked.append((at, _track(site, trackers, at, at + DEADLINES[percent], crack)))
    return {
        name: _judge(
            site,
            choice,
            trackers[choice.logger],
            healthy[choice.logger],
            [(at, r[choice.logger]) for at, r in cracked],
        )
        for name, choice in CHOICES.items()
    }


def _track(
    site: Site,
    trackers: Mapping[Logger, Tracker],
    start: int,
    stop: int,
    damage: Damage | None = None,
) -> dict[Logger, ModeRows]:
    """Each logger's frequencies, from records simulated a week at a time to bound memory."""
    parts: dict[Logger, list[ModeRows]] = {logger: [] for logger in trackers}
    for low in range(start, stop, SURVEY):
        times = site.times(low, min(low + SURVEY, stop))
        channels = site.samples(site.bridge, times, lambda _: damage)
        for logger, tracker in trackers.items():
            seen = logger.sees(site, channels)
            parts[logger].append(rig.track(tracker, seen, logger.rate_hz, REFERENCE.baseline))
    return {logger: ModeRows.concat(rows) for logger, rows in parts.items()}


def _judge(
    site: Site,
    choice: Choice,
    tracker: Tracker,
    healthy: ModeRows,
    cracked: Sequence[tuple[int, ModeRows]],
) -> Outcome:
    healthy = healthy[healthy.times >= site.end - choice.baseline]
    rows = site.measured(healthy, choice.thermometer)
    try:
        source = Source.learn(rows, site.end, tracker=tracker)
    except BaselineError:
        return Outcome(0, np.inf, [False] * len(cracked), 0, 0)
    found = []
    for at, later in cracked:
        joined = ModeRows.concat([healthy[healthy.times < at], later])
        found.append(at <= source.watch(site.measured(joined, choice.thermometer)).alarm < np.inf)
    evidence, levels = source.watch(rows).evidence, Robust.thresholds
    return Outcome(
        rows.values.shape[1],
        min(filter(None, source.baseline.sensitivity.three_nights_percent), default=np.inf),
        found,
        rig.crossings(evidence, levels.alarm),
        rig.crossings(evidence, levels.watch),
    )


def run(seeds: Sequence[int] = SEEDS) -> str:
    trials, lines = rig.over_seeds(trial, seeds), []
    sizes = np.array([percent for percent, _ in CRACKS])
    for name in CHOICES:
        outcomes = [found[name] for found in trials]
        found = np.array([outcome.found for outcome in outcomes])
        stated = np.median([outcome.stated_percent for outcome in outcomes])
        lines.append(
            [
                name,
                f"{np.median([outcome.modes for outcome in outcomes]):g}",
                f"{stated:.1f}%" if np.isfinite(stated) else "none",
                *(share(found[:, sizes == percent].ravel()) for percent in (2, 1)),
                str(sum(outcome.alarms for outcome in outcomes)),
                str(sum(outcome.watches for outcome in outcomes)),
            ]
        )
    cracks = [f"{percent}% cracks in {DEADLINES[percent] // DAY} d" for percent in (2, 1)]
    return table(
        f"Seeds {seeds[0]} to {seeds[-1]}, {len(seeds) * MONITORED // DAY} healthy days in all",
        ["Installation", "Modes", "Stated fall", *cracks, "False alarms", "Watches"],
        lines,
    )
