"""Days that are too rare to show in years of ordinary ones: episodes at their worst, and frost."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import Z24_DAMAGE, frequency_rows, lowered, thinned
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.detectors.base import Change
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.episodes import Episode, natural_episodes
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, YEAR, parse_time

SEEDS, THAW_SEEDS = range(10710, 10910), range(10910, 10940)
NAMES = "A closure in snow", "A jam of 16 hours", "A jam, then a day without data"
FROST_ROWS, BASELINE_ROWS = range(1182, 1560, 5), (350, 1100)
"""Z24's longest frost; and baselines that end before its first frost, and after two."""
FALLS = {"All modes": [1, 1, 1, 1], "Modes 1 and 2": [1, 1, 0, 0], "Mode 2": [0, 1, 0, 0]}
THERMOMETERS = {"the deck's thermometers": ["temp"], "the air's": ["Tair"], "none": []}
SIZES, JAMS = (5, 8, 10, 12, 20), (2, 6, 15)
SIGHTINGS = 4
"""A median of seven values follows a fall from the fourth."""


def _in_a_gap(rows: FeatureRows, at: int) -> tuple[FeatureRows, int]:
    return lowered(rows[(rows.times < at) | (rows.times >= at + DAY)], at, [10] * 4), at + DAY


def growing(
    percent: list[float], days: float, rows: FeatureRows, at: int
) -> tuple[FeatureRows, int]:
    grown = np.clip((rows.times - at) / (days * DAY), 0, 1)[:, None]
    return replace(rows, values=rows.values * (1 - grown * percent / 100)), at + int(days * DAY)


def _at_random(rows: FeatureRows, at: int) -> tuple[FeatureRows, int]:
    rng = np.random.default_rng(at // HOUR)
    shape = rng.uniform(3, 10, 4)
    return growing((10 * shape / shape.max()).tolist(), int(rng.integers(5, 20)), rows, at)


HIDDEN: dict[str, Callable[[FeatureRows, int], tuple[FeatureRows, int]]] = {
    "All modes, 10%, in a day's gap": _in_a_gap,
    "All modes, 10%, over 5 days": partial(growing, [10] * 4, 5),
    "All modes, 10%, over 10 days": partial(growing, [10] * 4, 10),
    "All modes, 15%, over 10 days": partial(growing, [15] * 4, 10),
    "By 5, 10, 7 and 3%, over 10 days": partial(growing, [5, 10, 7, 3], 10),
    "Modes 1 and 2, 10%, over 10 days": partial(growing, [10, 10, 0, 0], 10),
    "Mode 2, 10%, over 10 days": partial(growing, [0, 10, 0, 0], 10),
    "A random shape, up to 10%, over 5 to 19 days": _at_random,
}
"""Falls that are not seen to be sudden. Each gives the rows, and when the fall is whole."""


def alarms(seed: int) -> list[list[bool]]:
    """For each of ``NAMES``, with a thermometer and without."""
    rng = np.random.default_rng(seed)
    at = parse_time("2025-12-05") + int(rng.integers(80 * 24)) * HOUR
    start = at - int(rng.choice([33, 63, 150])) * DAY
    snow, jam = Episode.typical("snow", at, seed), Episode("jam", at, at + 16 * HOUR, seed)
    closure = Episode.typical("closure", int(rng.integers(at - DAY, snow.end - DAY)), seed + 1)

    def rows(*episodes: Episode) -> FeatureRows:
        before = natural_episodes(seed, start, at - 5 * DAY)
        return simulate_frequencies(seed, start, at + 12 * DAY, before + episodes)

    jammed = rows(jam)
    cut = jammed[(jammed.times < at + 6 * HOUR) | (jammed.times > at + 30 * HOUR)]
    cases, found = (rows(snow, closure), jammed, cut), []
    for own in cases, [replace(case, covariates={}) for case in cases]:
        source = Source.learn(own[0], min(start + 60 * DAY, at - 3 * DAY)).until(own[0], at - DAY)
        found.append([bool(np.isfinite(source.watch(case).alarm)) for case in own])
    return found


def overlaps(seeds: Sequence[int] = SEEDS) -> str:
    found = np.transpose(rig.over_seeds(alarms, seeds))
    lines = [[name, *map(share, both)] for name, both in zip(NAMES, found, strict=True)]
    header = ["Harmless", "Alarms", "With no thermometer"]
    return table(f"Episodes at their worst, seeds from {seeds[0]}", header, lines)


def frost() -> str:
    trials, jams = zip(*(_in_frost(*names) for names in THERMOMETERS.values()), strict=True)
    names = [f"{name}, {size}%" for name in FALLS for size in SIZES] + [*HIDDEN]
    header = ["Fall", "Alarm in a day", "7 d", "30 d", "Read healthy"]
    tables = []
    for title, own in zip(THERMOMETERS, trials, strict=True):
        lines = [
            [name, *(share(delays <= days * DAY) for days in (1, 7, 30)), share(healthy)]
            for name, (delays, healthy) in zip(names, np.transpose(own, (1, 2, 0)), strict=True)
        ]
        tables.append(table(f"Falls in the frost on Z24, with {title}", header, lines))
    lines = [
        [f"{h} h", *map(share, own)]
        for h, own in zip(JAMS, np.transpose(jams, (2, 0, 1)), strict=True)
    ]
    passing = table("A passing fall", ["All modes 6% for", *THERMOMETERS], lines)
    return "\n\n".join([*tables, passing])


def thaws(seeds: Sequence[int] = THAW_SEEDS) -> str:
    """What the doubts in frost cost a healthy bridge, if nobody dismisses them."""
    z24 = frequency_rows("z24/frequencies.csv", "temp")[:Z24_DAMAGE]
    lines = [
        [f"Z24, {length} rows", *map(str, _doubted(z24, int(z24.times[length])))]
        for length in BASELINE_ROWS
    ]
    palace = frequency_rows("consoli_palace/frequencies.parquet")
    for days in 90, 365:
        counts = _doubted(palace, int(palace.times[0]) + days * DAY)
        lines.append([f"Consoli Palace, {days} d", "-", "-", *map(str, counts)])
    for hours in 1, 24:
        years = np.transpose(rig.over_seeds(partial(doubted_in_a_year, hours=hours), seeds))
        cells = [f"in {share(own > 0)}; mean {own.mean():.0f}, most {own.max()}" for own in years]
        lines.append([f"Simulated, 60 d; a row every {hours} h, seeds from {seeds[0]}", *cells])
    header = ["Baseline", "On watch", "no_data", "No thermometer: on watch", "no_data"]
    return table("Healthy days that do not read healthy", header, lines)


def doubted_in_a_year(seed: int, hours: int) -> list[int]:
    end = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    rows = simulate_frequencies(seed, end - 60 * DAY, end + YEAR)
    return _doubted(thinned(rows, hours, seed % 24), end)


def _doubted(rows: FeatureRows, end: int) -> list[int]:
    """Nightly checks that are a watch whatever the odds, and others that cannot be healthy: with
    the thermometer if there is one, and without."""
    changes = _changes(rows, end)
    counts = [sum(map(_in_doubt, changes)), sum(c.freezing and not _in_doubt(c) for c in changes)]
    return counts + (_doubted(replace(rows, covariates={}), end) if rows.covariates else [])


def _changes(rows: FeatureRows, end: int) -> list[Change]:
    source, changes = Source.learn(rows, end), []
    for night in range(end + DAY, int(rows.times[-1]), DAY):
        own = rows[(rows.times >= source.origin) & (rows.times < night)]
        changes.append(source.watch(own).change)
        source = source.until(own, night)
    return changes


def _in_doubt(change: Change) -> bool:
    """Whether the verdict is a watch, whatever the odds."""
    return bool(change.thaw or change.masking_frost or change.deep_fall or change.recurring_fall)


def _in_frost(*covariates: str) -> tuple[list[list[tuple[float, bool]]], list[list[bool]]]:
    """At each time, what became of each fall, and whether each jam alarmed."""
    rows, trials, jams = frequency_rows("z24/frequencies.csv", *covariates), [], []
    falls = [[size * own for own in modes] for modes in FALLS.values() for size in SIZES]
    for length in BASELINE_ROWS:
        source = Source.learn(rows, int(rows.times[length]))
        for at in rows.times[FROST_ROWS].tolist():
            source, month = source.until(rows, at), rows[rows.times <= at + 30 * DAY]
            cases = [(lowered(month, at, fall), at) for fall in falls]
            cases += [hide(month, at) for hide in HIDDEN.values()]
            trials.append([nightly(source, *case) for case in cases])
            jammed = lowered(month, at, [6] * 4)
            cleared = (lowered(jammed, at + h * HOUR, [-600 / 94] * 4) for h in JAMS)
            jams.append([bool(np.isfinite(source.watch(own).alarm)) for own in cleared])
    return trials, jams


def nightly(source: Source, rows: FeatureRows, whole: int, fewest: int = 6) -> tuple[float, bool]:
    """The delay from when the fall is whole; and whether a check after its first two days read
    healthy, though it had more than ``fewest`` rows."""
    healthy = False
    for night in range(whole + 2 * DAY, int(rows.times[-1]) + DAY, DAY):
        own = rows[(rows.times >= source.origin) & (rows.times < night)]
        if len(own) > fewest and len((watched := source.watch(own)).evidence.times):
            if np.isfinite(watched.alarm):
                return watched.alarm - whole, healthy
            quiet = watched.evidence.log_odds[-1] < Robust.thresholds.watch
            healthy |= quiet and not (_in_doubt(watched.change) or watched.change.freezing)
            source = source.until(own, night)
    return np.inf, healthy
